import { ModuleRecord } from './module-record.ts';
import { type Binding, changing, namespaceOf } from './namespace.ts';

/** From this version of Node on, the namespace of a CommonJS module has its exports under this name too. */
const MODULE_EXPORTS = Number.parseInt(process.versions.node, 10) >= 23 ? ['module.exports'] : [];

export interface ForeignSource {
  /** Runs it, and gives its exports. */
  load(): unknown;
  /** The names that can be told without running it. */
  names(): readonly string[];
  readonly isCommonJs?: boolean;
}

type Exports = Record<string, unknown> | undefined;

/** CommonJS, JSON or a built-in, as an ES module sees it: the whole as `default`, and each name as it was after loading. */
export class ForeignModule extends ModuleRecord {
  readonly #source: ForeignSource;
  readonly #bindings = new Map<string, Binding>();
  readonly #values = new Map<string, unknown>();
  #names: ReadonlySet<string> | undefined;
  #exports: Exports;
  #interopNamespace: object | undefined;

  constructor(source: ForeignSource) {
    super();
    this.#source = source;
  }

  exportedNames(): string[] {
    return [...this.#known()];
  }

  resolveExport(name: string): Binding | undefined {
    if (name !== 'default' && !this.#known().has(name)) return undefined;
    const whole = name === 'default' || name === MODULE_EXPORTS[0];
    const read = (): unknown => (this.#values.has(name) ? this.#values.get(name) : this.#own(name));
    const binding = this.#bindings.get(name) ?? (whole ? () => this.#exports : read);
    this.#bindings.set(name, binding);
    return binding;
  }

  /** Whether it turned out to have a name, once it has run. */
  has(name: string): boolean {
    return this.status !== 'evaluated' || name in Object(this.#exports);
  }

  /** A name as TypeScript's CommonJS output reads it, which honours `__esModule`. Without a name, the namespace. */
  interop(name: string | undefined): Binding {
    if (name === 'default') return () => (this.#exports?.__esModule ? this.#exports.default : this.#exports);
    if (name !== undefined) return Object.assign(() => this.#exports?.[name], { changes: this.#source.isCommonJs });
    return () => {
      const names = new Set(['default', ...Object.getOwnPropertyNames(Object(this.#exports))]);
      names.delete('__esModule');
      this.#interopNamespace ??= namespaceOf(
        [...names].map((each) => [each, this.interop(each)]),
        false,
      );
      return this.#interopNamespace;
    };
  }

  /** Takes the present values of its names. A built-in's getter is called at first need, as some load much. */
  refresh(): void {
    for (const name of Object.getOwnPropertyNames(Object(this.#exports))) {
      const descriptor = Object.getOwnPropertyDescriptor(this.#exports, name);
      if (descriptor && 'value' in descriptor) this.#values.set(name, descriptor.value);
    }
  }

  protected execute(): undefined {
    this.#exports = this.#source.load() as Exports;
    this.refresh();
    if (!this.#source.isCommonJs) return;
    for (const name of this.#known()) {
      try {
        if (!this.#values.has(name)) this.#values.set(name, this.#own(name));
      } catch {
        this.#values.set(name, undefined);
      }
    }
  }

  /** A built-in's namespace stays live, for its lazy getters and for `syncBuiltinESMExports`. */
  override bindings(): [string, Binding][] {
    return super.bindings().map(([name, get]) => [name, this.#source.isCommonJs ? get : changing(() => get())]);
  }

  #own(name: string): unknown {
    const descriptor = Object.getOwnPropertyDescriptor(Object(this.#exports), name);
    if (!descriptor?.get) return undefined;
    this.#values.set(name, this.#exports?.[name]);
    return this.#values.get(name);
  }

  #known(): ReadonlySet<string> {
    this.#names ??= new Set(['default', ...this.#source.names(), ...(this.#source.isCommonJs ? MODULE_EXPORTS : [])]);
    return this.#names;
  }
}
