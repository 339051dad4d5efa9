import type { Need } from 'cruet';
import { SettingsDeclaration } from 'cruet/config';
import { container, type InjectionToken, injectable, Lifecycle } from 'tsyringe';
import { type Class, parametersOf } from './parameters.ts';

export const CONTEXT = Symbol('BundleContext');
export const SCOPE = Symbol('Scope');

/** What a component asks for, itself and through the plain classes that it injects. */
export interface Wiring {
  /** Each with the class and parameter that first asked for it. */
  readonly needs: ReadonlyMap<Need, string>;
  /** The factory settings among the needs. */
  readonly factory: Need | undefined;
  readonly singletons: ReadonlySet<InjectionToken>;
}

interface Registration {
  readonly provider: { readonly useClass?: unknown; readonly useToken?: unknown };
  readonly options: { readonly lifecycle: Lifecycle };
}

export function wiringOf(target: Class, components: ReadonlySet<unknown>): Wiring {
  const needs = new Map<Need, string>();
  const singletons = new Set<InjectionToken>();

  /** `path` holds the classes on the way here, and `shared` names the singleton among them, if there is one. */
  function visitClass(current: Class, path: readonly Class[], shared: string | undefined): void {
    if (path.includes(current)) {
      const circle = [...path.slice(path.indexOf(current)), current].map(({ name }) => name);
      throw new TypeError(`These classes inject each other: ${circle.join(' -> ')}. Break the circle`);
    }
    const parameters = parametersOf(current);
    injectable()(current as new () => unknown);
    for (const { name, token } of parameters) visitToken(token, `${current.name}.${name}`, [...path, current], shared);
  }

  function visitToken(token: unknown, name: string, path: readonly Class[], shared: string | undefined): void {
    if (components.has(token)) {
      throw new TypeError(`${name} injects the class of a component. Inject a service key that it provides`);
    }
    if (shared && (isNeed(token) || token === SCOPE)) {
      throw new TypeError(
        `${name} injects what comes and goes, but the singleton ${shared} lasts as long as the bundle. ` +
          `Make ${shared} a @component or @injectable`,
      );
    }
    if (isNeed(token)) {
      if (!needs.has(token)) needs.set(token, name);
      return;
    }
    const registration = registrationOf(token);
    const next = registration ? (registration.provider.useClass ?? registration.provider.useToken) : token;
    const isSingleton = registration?.options.lifecycle === Lifecycle.Singleton;
    if (isSingleton) singletons.add(token as InjectionToken);
    const within = isSingleton ? (typeof next === 'function' ? next.name : String(token)) : shared;
    if (typeof next === 'function') visitClass(next as Class, path, within);
    else if (registration && next !== undefined) visitToken(next, name, path, within);
  }

  visitClass(target, [], undefined);
  const factories = [...needs.keys()].filter((need) => need.cardinality === 'one' && settingsOf(need)?.factory);
  if (factories.length > 1) {
    throw new TypeError(`${target.name} injects several factory settings. Keep one, and take the others with .many()`);
  }
  return { needs, factory: factories[0], singletons };
}

export function settingsOf({ request }: Need): SettingsDeclaration | undefined {
  return request?.id === SettingsDeclaration.id ? (request.value as SettingsDeclaration) : undefined;
}

function isNeed(token: unknown): token is Need {
  return typeof token === 'object' && token !== null && 'cardinality' in token;
}

/** tsyringe has no public way to ask what a token stands for. */
function registrationOf(token: unknown): Registration | undefined {
  const { _registry } = container as { _registry?: { get(token: unknown): Registration | null } };
  return _registry?.get(token) ?? undefined;
}
