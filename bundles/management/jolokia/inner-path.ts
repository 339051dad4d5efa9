import { CruetError } from 'cruet';
import { cited, NO_ATTRIBUTE } from '../server/errors.ts';
import { unfolded } from '../server/json.ts';

const ABSENT = Symbol('absent');

function childrenOf(value: unknown): Record<string, unknown> | undefined {
  const container = unfolded(value);
  return typeof container === 'object' && container !== null ? (container as Record<string, unknown>) : undefined;
}

function has(container: object, key: string): boolean {
  return Object.prototype.propertyIsEnumerable.call(container, key);
}

function follow(value: unknown, [step, ...rest]: readonly string[]): unknown {
  if (step === undefined) return value;
  const container = childrenOf(value);
  if (!container) return ABSENT;
  if (step !== '*') return has(container, step) ? follow(container[step], rest) : ABSENT;
  const found = Object.entries(container)
    .map(([key, child]) => [key, follow(child, rest)] as const)
    .filter(([, child]) => child !== ABSENT);
  if (found.length === 0 && rest.length > 0) return ABSENT;
  return Array.isArray(container) ? found.map(([, child]) => child) : Object.fromEntries(found);
}

function nothingAt(path: readonly string[]): CruetError {
  return new CruetError(NO_ATTRIBUTE, `There is nothing at the path ${cited(path.join('/'))}.`);
}

/** Steps through keys and indexes. A lone `*` keeps its whole level, less the branches that lack the rest. */
export function valueAt(value: unknown, path: readonly string[]): unknown {
  const found = follow(value, path);
  if (found === ABSENT) throw nothingAt(path);
  return found;
}

/** A copy with one part replaced. */
export function withValueAt(whole: unknown, path: readonly string[], replace: (old: unknown) => unknown): unknown {
  const change = (value: unknown, [step, ...rest]: readonly string[]): unknown => {
    if (step === undefined) return replace(value);
    const container = childrenOf(value);
    if (!container || !has(container, step)) throw nothingAt(path);
    const child = change(container[step], rest);
    return Array.isArray(container) ? container.with(Number(step), child) : { ...container, [step]: child };
  };
  return change(whole, path);
}
