// Each run of a bundle loads this module anew, so its state is that of one run of one bundle.
import 'reflect-metadata';
import type { BundleContext as Context, Need, Scope as OwnScope, ServiceKey, ServiceProperties } from 'cruet';
import { container, injectable as markInjectable, inject as markParameter, singleton as markSingleton } from 'tsyringe';
import { parametersOf } from './components/parameters.ts';
import { type Definition, RunningComponent } from './components/running-component.ts';
import { CONTEXT, SCOPE, wiringOf } from './components/wiring.ts';

type Class<T = unknown> = new (...args: never[]) => T;

type Provided<Keys> = Keys extends readonly [infer First, ...infer Rest]
  ? Provided<First> & Provided<Rest>
  : Keys extends ServiceKey<infer T>
    ? T
    : unknown;

export interface ComponentOptions<Keys = ServiceKey | readonly ServiceKey[]> {
  /** What the scr commands call it. By default the name of the class. */
  readonly name?: string;
  /** Each instance is published under this key, or these keys, once it is active. */
  readonly provides?: Keys;
  readonly properties?: ServiceProperties;
  /** With `false`, it waits for `scr:enable`. */
  readonly enabled?: boolean;
}

/** The type of what a key injects, as in `settings: Injected<typeof MailSettings>`. */
export type Injected<Key extends Need> = Key extends Need<infer T> ? T : never;

/** Injects the bundle's context. */
export const BundleContext: symbol = CONTEXT;
export type BundleContext = Context;

/** Injects the scope of the component's instance, which closes when it is deactivated. */
export const Scope: symbol = SCOPE;
export type Scope = OwnScope;

const definitions: Definition[] = [];
let running: Context | undefined;

/** An instance lives while all it injects exists. Its `activate` and `deactivate` methods, if any, may be async. */
export function component<const Keys extends ServiceKey | readonly ServiceKey[] = readonly []>(
  options: ComponentOptions<Keys> = {},
): (target: Class<Provided<Keys>>) => void {
  if (typeof options === 'function') throw new TypeError('Write @component() with its parentheses');
  return (target) => {
    const { name = target.name, provides = [], properties, enabled = true } = options;
    const keys = [provides].flat() as ServiceKey[];
    if (keys.some((key) => typeof key?.id !== 'string')) {
      throw new TypeError(`"provides" of ${target.name} takes service keys, made by serviceKey('id')`);
    }
    if (!name || definitions.some((other) => other.name === name)) {
      throw new TypeError(`The component "${name}" needs a name of its own. Write @component({ name: '…' })`);
    }
    parametersOf(target);
    const definition = { target, name, provides: keys, properties, enabled };
    definitions.push(definition);
    if (running) run([definition], running);
  };
}

/** Takes a service key or a variant of one, settings, `Scope`, `BundleContext`, a class or any token of tsyringe's. */
export function inject(token: Need | Class | string | symbol): ParameterDecorator {
  return markParameter(token as string);
}

/** A plain class of the bundle: whatever injects it gets a new instance. */
export function injectable(): (target: Class) => void {
  return checked(markInjectable());
}

/** A plain class of the bundle, with one instance until the bundle stops. */
export function singleton(): (target: Class) => void {
  return checked(markSingleton());
}

/** Runs the bundle's components. Export it as the bundle's `start`, or call it from there. */
export function start(context: Context): void {
  if (running) throw new TypeError('The components have been started already. Call start once');
  running = context;
  container.register(CONTEXT, { useValue: context });
  context.add(() => container.dispose());
  run(definitions, context);
}

function run(due: readonly Definition[], context: Context): void {
  const classes = new Set(definitions.map(({ target }) => target));
  // Every mistake in the wiring shows before any component is made.
  const wired = due.map((each) => new RunningComponent(each, wiringOf(each.target, classes), context));
  for (const each of wired) each.start();
}

function checked(decorate: (target: new () => unknown) => void): (target: Class) => void {
  return (target) => {
    parametersOf(target);
    decorate(target);
  };
}
