import type { ServiceReference } from 'cruet';
import type { Command, Invocation } from '../api.ts';
import { Failure } from '../failures.ts';
import { compareText } from '../language/expression.ts';
import type { Frame } from '../language/frame.ts';
import { type Closure, literalOf } from '../language/syntax.ts';
import { isClosure, textOf, type Value } from '../language/values.ts';
import type { ShellSession } from '../session.ts';
import { type Declaration, fullName } from './declaration.ts';

export const TOP_SCOPE = 'shell:bundle:*';
const MOST_ALIAS_HOPS = 8;

/** A built-in, or a command that a bundle provides. */
export interface Entry {
  readonly command: Declaration;
  /** The name of the bundle. */
  readonly provider: string;
  /** `frame` and `values` are for built-ins only. */
  run(invocation: Invocation, frame: Frame, values: readonly Value[]): unknown;
  /** Runs one of the command's other functions as its bundle. */
  asProvider<T>(action: () => T): T;
}

export type Target = { entry: Entry; alias?: undefined } | { alias: Closure; entry?: undefined };

/** The commands and aliases as one session sees them. */
export class Catalogue {
  readonly #session: ShellSession;
  readonly #builtins: ReadonlyMap<string, Entry>;

  constructor(session: ShellSession, builtins: ReadonlyMap<string, Entry>) {
    this.#session = session;
    this.#builtins = builtins;
  }

  /** Waits out a restart of the shell bundle. */
  async ready(signal: AbortSignal): Promise<void> {
    const { hub } = this.#session;
    await hub.changed.until(() => hub.state !== 'restarting', signal);
    if (hub.state === 'stopped') throw new Failure('The shell has stopped');
  }

  /** A name means the same to every user, whether or not they may run it. */
  resolve(name: string): Target | undefined {
    const exact = this.#exactly(name);
    if (exact || (name.includes(':') && !name.startsWith('*:'))) return exact;
    const short = name.replace('*:', '');
    const path = name === short ? textOf(this.#session.variables.get('SCOPE') ?? TOP_SCOPE).split(':') : ['*'];
    for (const scope of path) {
      const target = this.#exactly(scope === '*' ? this.#firstNamed(short) : `${scope}:${short}`);
      if (target) return target;
    }
    return undefined;
  }

  /** The command that a name runs, also through aliases that start with one, and the words those put first. */
  follow(name: string): { entry: Entry; words: string[] } | undefined {
    let target = this.resolve(name);
    let words: string[] = [];
    for (let hops = 0; target?.alias && hops < MOST_ALIAS_HOPS; hops++) {
      const [first, ...rest] = target.alias.program[0]?.[0]?.pipeline[0]?.words ?? [];
      words = [...rest.flatMap((word) => literalOf(word) ?? []), ...words];
      target = this.resolve(literalOf(first) ?? '');
    }
    return target?.entry && { entry: target.entry, words };
  }

  /** By name. */
  all(): Entry[] {
    return this.#names().flatMap((name) => this.#entry(name) ?? []);
  }

  /** The commands that the user may run. */
  async visible(): Promise<Entry[]> {
    const grant = await this.#session.access.grant();
    return this.all().filter(({ command }) => grant.permits(command));
  }

  /** The aliases, less those that stand for a command which is missing or which the user may not run. */
  async visibleAliases(): Promise<[string, Closure][]> {
    const grant = await this.#session.access.grant();
    return this.#session.variables.aliases().filter(([name, { program }]) => {
      const entry = this.follow(name)?.entry;
      if (entry) return grant.permits(entry.command);
      return !literalOf(program[0]?.[0]?.pipeline[0]?.words[0])?.includes(':');
    });
  }

  get subshell(): string {
    return textOf(this.#session.variables.get('SUBSHELL'));
  }

  /** Tells whether `scope` is one with a command for this user. */
  async enterSubshell(scope: string): Promise<boolean> {
    if (scope.includes(':') || !this.#names().some((name) => name.startsWith(`${scope}:`))) return false;
    if (!(await this.visible()).some(({ command }) => command.scope === scope)) return false;
    this.#setSubshell(scope);
    return true;
  }

  leaveSubshell(): void {
    this.#setSubshell('');
  }

  #setSubshell(scope: string): void {
    const { variables } = this.#session;
    const path = textOf(variables.get('SCOPE') ?? TOP_SCOPE).split(':');
    if (path[0] === this.subshell) path.shift();
    variables.set('SCOPE', [...(scope ? [scope] : []), ...path].join(':'));
    variables.set('SUBSHELL', scope);
  }

  #exactly(name: string): Target | undefined {
    const alias = this.#session.variables.get(name);
    if (isClosure(alias)) return { alias };
    const entry = this.#entry(name);
    return entry && { entry };
  }

  #firstNamed(short: string): string {
    return this.#names().find((name) => name.endsWith(`:${short}`)) ?? '';
  }

  #names(): string[] {
    return [...new Set([...this.#builtins.keys(), ...this.#session.hub.commands.keys()])].sort(compareText);
  }

  /** The highest ranking wins, then the oldest. A built-in has ranking 0 and is older than all. */
  #entry(name: string): Entry | undefined {
    const references = this.#session.hub.commands.get(name) ?? [];
    const [best] = references.toSorted((a, b) => rankingOf(b) - rankingOf(a) || a.id - b.id);
    const builtin = this.#builtins.get(name);
    if (!best || (builtin && rankingOf(best) <= 0)) return builtin;
    return {
      command: best.service,
      provider: best.bundle.name,
      run: (invocation) => best.run((command) => command.run(invocation)),
      asProvider: (action) => best.run(action),
    };
  }
}

function rankingOf(reference: ServiceReference<Command>): number {
  return Number(reference.properties['service.ranking']) || 0;
}

export function byFullName(entries: readonly Entry[]): ReadonlyMap<string, Entry> {
  return new Map(entries.map((entry) => [fullName(entry.command), entry]));
}
