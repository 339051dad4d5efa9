/** A value as it travels between threads. Every object is tagged, so no user data can pass for a reference. */
export type Wire =
  | undefined
  | null
  | boolean
  | number
  | bigint
  | string
  | { readonly kind: 'clone' | 'buffer'; readonly value: object }
  | { readonly kind: 'array' | 'set'; readonly items: Wire[] }
  | { readonly kind: 'map' | 'object'; readonly entries: [Wire, Wire][] }
  | { readonly kind: 'error'; readonly entries: [Wire, Wire][] }
  | { readonly kind: 'symbol'; readonly name: string }
  | { readonly kind: 'signal' | 'http'; readonly parts: Wire }
  /** Something that stays with the sender. */
  | { readonly kind: 'function' | 'remote' | 'promise'; readonly id: number }
  /** Something of the receiver's own, coming back. */
  | { readonly kind: 'home'; readonly id: number };

export type Outcome = { readonly value: Wire } | { readonly error: Wire };

export type Request =
  | { readonly operation: 'call'; readonly target: number; readonly self: Wire; readonly args: Wire[] }
  | { readonly operation: 'get' | 'has'; readonly target: number; readonly key: Wire }
  | { readonly operation: 'keys'; readonly target: number };

export type Message =
  /** Without an id, the sender is blocked until the outcome comes on the port for that. `step` is the sender's ambient one. */
  | { readonly type: 'request'; readonly id?: number; readonly request: Request; readonly step?: number }
  | { readonly type: 'outcome' | 'settled'; readonly id: number; readonly outcome: Outcome }
  | { readonly type: 'release'; readonly id: number; readonly count: number };

export const CROSSING_SYMBOLS: Readonly<Record<string, symbol>> = {
  iterator: Symbol.iterator,
  asyncIterator: Symbol.asyncIterator,
  dispose: Symbol.dispose,
  asyncDispose: Symbol.asyncDispose,
};
