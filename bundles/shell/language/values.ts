import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';
import type { Closure } from './syntax.ts';

export type Value = null | string | number | boolean | Closure | readonly Value[] | ReadonlyMap<string, Value>;

export const CONSTANTS: ReadonlyMap<string, boolean | null> = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}

export function isMap(value: Value | undefined): value is ReadonlyMap<string, Value> {
  return value instanceof Map;
}

export function isClosure(value: Value | undefined): value is Closure {
  return typeof value === 'object' && value !== null && 'program' in value;
}

export function isTrue(value: Value): boolean {
  return Boolean(value) && value !== '0';
}

export function textOf(value: Value): string {
  if (isList(value)) return `[${value.map(textOf).join(', ')}]`;
  if (isMap(value)) return `[${Array.from(value, ([key, item]) => `${key}=${textOf(item)}`).join(', ')}]`;
  return isClosure(value) ? value.source : String(value ?? '');
}

/** As the result of a line: a list or a map has a line for each item. */
export function displayOf(value: Value): string {
  if (isList(value)) return value.map(textOf).join('\n');
  if (isMap(value)) return Array.from(value, ([key, item]) => `${key} = ${textOf(item)}`).join('\n');
  return textOf(value);
}

interface Extent {
  /** About the length of its text. */
  readonly size: number;
  readonly depth: number;
}

const SIZE_OF_A_PIECE = 100;

// Lists share their items, so measuring one afresh could take exponential time.
const extents = new WeakMap<object, Extent>();

export function extentOf(value: Value): Extent {
  if (isClosure(value)) return { size: value.source.length + value.pieces * SIZE_OF_A_PIECE, depth: 0 };
  if (!isList(value) && !isMap(value)) return { size: textOf(value).length, depth: 0 };
  let extent = extents.get(value);
  if (!extent) {
    let size = 0;
    let depth = 0;
    for (const item of isList(value) ? value : [...value.keys(), ...value.values()]) {
      const inner = extentOf(item);
      size += inner.size + 2;
      depth = Math.max(depth, inner.depth);
    }
    extent = { size, depth: depth + 1 };
    extents.set(value, extent);
  }
  return extent;
}

export function requireSize(size: number): void {
  if (size > LIMITS.value) throw new Failure(`A value may have at most ${LIMITS.value} characters`);
}

/** Refuses a value that is too large or too deep. It must not change afterwards. */
export function checked<T extends Value>(value: T): T {
  const { size, depth } = extentOf(value);
  requireSize(size);
  if (depth > LIMITS.nesting) throw new Failure(`Lists may be nested at most ${LIMITS.nesting} deep`);
  return value;
}

export function joinText(values: readonly Value[]): string {
  requireSize(values.reduce<number>((size, value) => size + extentOf(value).size, 0));
  return values.map(textOf).join('');
}

/** A value in the place of a command. Lists and maps answer `get` and `size`. */
export function callMethod(target: Value, [method, key = null]: readonly Value[]): Value {
  if (method === 'size' && isList(target)) return target.length;
  if (method === 'size' && isMap(target)) return target.size;
  if (method === 'get' && isList(target)) return target[Number(textOf(key))] ?? null;
  if (method === 'get' && isMap(target)) return target.get(textOf(key)) ?? null;
  throw new Failure(
    `Java method calls are not supported, so "${textOf(method ?? null)}" cannot be called on a value. ` +
      'Lists and maps have get and size; for anything else use a command or %( )',
  );
}
