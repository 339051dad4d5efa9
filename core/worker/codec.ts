import { types } from 'node:util';
import { CruetError } from '../errors.ts';
import { isHttpMessage, type MessageParts, putTogether, takeApart } from './http-messages.ts';
import { borrowSignal, lendSignal, type SignalParts } from './signals.ts';
import { CROSSING_SYMBOLS, type Wire } from './wire.ts';

/** How things that cannot be copied are represented. The link between the threads supplies it. */
export interface References {
  /** Whether an object with methods stays live on this side, or is sent as its fields and methods. */
  readonly lendsObjects: boolean;
  /** For a stand-in, the way back to its original. */
  homeOf(value: object): Wire;
  lend(kind: 'function' | 'remote' | 'promise', value: object): Wire;
  borrow(kind: 'function' | 'remote' | 'promise' | 'home', id: number): unknown;
}

function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}

function hasBehaviour(value: object): boolean {
  if (!isPlain(value)) return true;
  return Reflect.ownKeys(value).some((key) => {
    const property = Object.getOwnPropertyDescriptor(value, key);
    return property?.get !== undefined || typeof property?.value === 'function';
  });
}

function isClonable(value: object): boolean {
  return types.isDate(value) || types.isRegExp(value) || types.isAnyArrayBuffer(value) || ArrayBuffer.isView(value);
}

/** Its methods, bound to it, and its data. An instance's other objects, such as a connection pool, stay behind. */
function membersOf(value: object): [string | symbol, unknown][] {
  const members = new Map<string | symbol, unknown>();
  const crosses = (key: string | symbol): boolean =>
    typeof key === 'string' ? key !== 'constructor' : Object.values(CROSSING_SYMBOLS).includes(key);
  for (let holder = value; holder && holder !== Object.prototype; holder = Object.getPrototypeOf(holder)) {
    for (const key of Reflect.ownKeys(holder).filter((each) => crosses(each) && !members.has(each))) {
      if (holder !== value && Object.getOwnPropertyDescriptor(holder, key)?.get) continue;
      const member: unknown = Reflect.get(value, key);
      const isInner = !isPlain(value) && member instanceof Object && !Array.isArray(member) && !isPlain(member);
      if (typeof member === 'function') members.set(key, member.bind(value));
      else if (!isInner) members.set(key, member);
    }
  }
  return [...members];
}

export function encode(value: unknown, references: References, seen = new Map<object, Wire>()): Wire {
  if (typeof value === 'symbol') {
    const name = Object.keys(CROSSING_SYMBOLS).find((each) => CROSSING_SYMBOLS[each] === value);
    if (name) return { kind: 'symbol', name };
    throw new CruetError('CANNOT_CROSS', `${String(value)} cannot pass to or from a worker bundle. Use a string.`);
  }
  if (value === null || (typeof value !== 'object' && typeof value !== 'function')) return value as Wire;
  const known = seen.get(value) ?? references.homeOf(value);
  if (known) return known;
  if (typeof value === 'function') return references.lend('function', value);
  if (types.isPromise(value)) return references.lend('promise', value);
  if (isClonable(value)) return { kind: Buffer.isBuffer(value) ? 'buffer' : 'clone', value };

  const inner = (each: unknown): Wire => encode(each, references, seen);
  if (value instanceof AbortSignal) return { kind: 'signal', parts: inner(lendSignal(value)) };
  if (isHttpMessage(value)) return { kind: 'http', parts: inner(takeApart(value)) };
  // Entered in `seen` before it is filled, so that a cycle ends.
  if (Array.isArray(value) || types.isSet(value)) {
    const wire = { kind: Array.isArray(value) ? 'array' : 'set', items: [] as Wire[] } as const;
    seen.set(value, wire);
    for (const item of value) wire.items.push(inner(item));
    return wire;
  }
  const withEntries = (kind: 'map' | 'object' | 'error', entries: Iterable<[unknown, unknown]>): Wire => {
    const wire = { kind, entries: [] as [Wire, Wire][] };
    seen.set(value, wire);
    for (const [key, item] of entries) wire.entries.push([inner(key), inner(item)]);
    return wire;
  };
  if (types.isMap(value)) return withEntries('map', value);
  if (value instanceof Error) {
    const { name, message, stack } = value;
    const simple = Object.entries(value).filter(([, item]) => !(item instanceof Object) && typeof item !== 'symbol');
    return withEntries('error', [...simple, ...Object.entries({ name, message, stack })]);
  }
  if (references.lendsObjects && hasBehaviour(value)) return references.lend('remote', value);
  return withEntries('object', membersOf(value));
}

export function decode(wire: Wire, references: References, seen = new Map<object, unknown>()): unknown {
  if (wire === null || typeof wire !== 'object') return wire;
  if (seen.has(wire)) return seen.get(wire);
  const inner = (each: Wire): unknown => decode(each, references, seen);
  const remember = <T>(value: T): T => {
    seen.set(wire, value);
    return value;
  };
  switch (wire.kind) {
    case 'clone':
      return wire.value;
    case 'buffer': {
      const bytes = wire.value as Uint8Array;
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    }
    case 'symbol':
      return CROSSING_SYMBOLS[wire.name];
    case 'signal':
      return borrowSignal(inner(wire.parts) as SignalParts).signal;
    case 'http':
      return putTogether(inner(wire.parts) as MessageParts);
    case 'array': {
      const array = remember<unknown[]>([]);
      for (const item of wire.items) array.push(inner(item));
      return array;
    }
    case 'set':
      return wire.items.reduce((set, item) => set.add(inner(item)), remember(new Set()));
    case 'map':
      return wire.entries.reduce((map, [key, item]) => map.set(inner(key), inner(item)), remember(new Map()));
    case 'object':
    case 'error': {
      const object = remember<object>(wire.kind === 'error' ? new Error() : {});
      for (const [wiredKey, item] of wire.entries) {
        const key = inner(wiredKey) as string | symbol;
        const value = key === Symbol.asyncIterator ? iterating(inner(item)) : inner(item);
        const enumerable = wire.kind === 'object' || !['name', 'message', 'stack'].includes(key as string);
        Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
      }
      return object;
    }
    default:
      return references.borrow(wire.kind, wire.id);
  }
}

/** `for await` needs its iterator at once, and a call to another thread gives only the promise of one. */
function iterating(open: unknown): () => AsyncIterator<unknown> {
  return () => {
    const iterator = (open as () => Promise<AsyncIterator<unknown>>)();
    return {
      next: async () => (await iterator).next(),
      return: async (value) => (await (await iterator).return?.(value)) ?? { done: true, value },
    };
  };
}
