import type { MessagePort } from 'node:worker_threads';
import { ambient } from '../ambient.ts';
import { decode, encode, type References } from './codec.ts';
import { Exports, Imports } from './references.ts';
import { CROSSING_SYMBOLS, type Message, type Outcome, type Request, type Wire } from './wire.ts';

/** One end of the connection between the main thread and a bundle's. */
export interface LinkEnd {
  readonly port: MessagePort;
  /** Carries the answers that the worker blocks for. */
  readonly answers: MessagePort;
  /** Raised when such an answer is there. */
  readonly flag: Int32Array;
}

interface Waiter {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/**
 * Lets two threads call each other's functions. A call into the worker always gives a promise, so nothing the worker
 * does can hold up the main thread. The worker waits for its own calls, so the API is the same there as anywhere.
 */
export class Link implements References {
  readonly lendsObjects: boolean;
  readonly #end: LinkEnd;
  readonly #exports = new Exports();
  readonly #imports = new Imports((id, count) => this.#post({ type: 'release', id, count }));
  readonly #waiters = { outcome: new Map<number, Waiter>(), settled: new Map<number, Waiter>() };
  readonly #onRoot: (root: unknown) => void;
  #nextId = 1;
  #ended: Error | undefined;

  /** `onRoot` gets what the other side passes to `sendRoot`. */
  constructor(side: 'main' | 'worker', end: LinkEnd, onRoot: (root: unknown) => void = () => {}) {
    this.lendsObjects = side === 'main';
    this.#end = end;
    this.#onRoot = onRoot;
    end.port.on('message', (message: Message) => this.#receive(message));
  }

  sendRoot(root: unknown): void {
    this.#post({ type: 'outcome', id: 0, outcome: { value: encode(root, this) } });
  }

  /** Every call under way, and every later one, rejects with `reason`. */
  end(reason: Error): void {
    this.#ended ??= reason;
    for (const waiters of Object.values(this.#waiters)) {
      for (const waiter of waiters.values()) waiter.reject(reason);
      waiters.clear();
    }
    this.#exports.clear();
    this.#end.port.close();
    this.#end.answers.close();
  }

  homeOf(value: object): Wire {
    const id = this.#imports.idOf(value);
    return id === undefined ? undefined : { kind: 'home', id };
  }

  lend(kind: 'function' | 'remote' | 'promise', value: object): Wire {
    if (kind !== 'promise') return { kind, id: this.#exports.lend(value) };
    const id = this.#nextId++;
    void this.#outcomeOfPromise(value).then((outcome) => this.#post({ type: 'settled', id, outcome }));
    return { kind, id };
  }

  borrow(kind: 'function' | 'remote' | 'promise' | 'home', id: number): unknown {
    if (kind === 'home') return this.#exports.get(id);
    if (kind === 'promise') return this.#await('settled', id);
    return this.#imports.borrow(id, () => (kind === 'remote' ? this.#remoteObject(id) : this.#remoteFunction(id)));
  }

  #remoteFunction(target: number): object {
    const link = this;
    return function (this: unknown, ...args: unknown[]): unknown {
      const request = (): Request => ({
        operation: 'call',
        target,
        self: this instanceof Object ? link.homeOf(this) : undefined,
        args: args.map((each) => encode(each, link)),
      });
      return link.lendsObjects ? link.#ask(request) : link.#askAndBlock(request());
    };
  }

  #remoteObject(target: number): object {
    const crosses = (key: string | symbol): boolean =>
      typeof key === 'string' || Object.values(CROSSING_SYMBOLS).includes(key);
    const ask = (operation: 'get' | 'has', key: string | symbol): unknown =>
      crosses(key) ? this.#askAndBlock({ operation, target, key: encode(key, this) }) : undefined;
    return new Proxy(
      {},
      {
        get: (_, key) => ask('get', key),
        has: (_, key) => ask('has', key) === true,
        ownKeys: () => this.#askAndBlock({ operation: 'keys', target }) as string[],
        getOwnPropertyDescriptor: (_, key) =>
          ask('has', key) ? { value: ask('get', key), enumerable: true, configurable: true } : undefined,
        set(_, key) {
          throw new TypeError(`A worker bundle cannot set ${String(key)} on another bundle's object. Call a method.`);
        },
      },
    );
  }

  async #ask(request: () => Request): Promise<unknown> {
    if (this.#ended) throw this.#ended;
    const id = this.#nextId++;
    this.#post({ type: 'request', id, request: request(), step: ambient.getStore()?.step });
    return this.#await('outcome', id);
  }

  #askAndBlock(request: Request): unknown {
    const { answers, flag } = this.#end;
    Atomics.store(flag, 0, 0);
    this.#post({ type: 'request', request, step: ambient.getStore()?.step });
    // A wake-up can be one left over from the last answer.
    while (Atomics.load(flag, 0) === 0) Atomics.wait(flag, 0, 0);
    const outcome: Outcome = process.getBuiltinModule('node:worker_threads').receiveMessageOnPort(answers)?.message;
    if ('error' in outcome) throw decode(outcome.error, this);
    return decode(outcome.value, this);
  }

  #await(type: 'outcome' | 'settled', id: number): Promise<unknown> {
    return new Promise((resolve, reject) => this.#waiters[type].set(id, { resolve, reject }));
  }

  #receive(message: Message): void {
    if (message.type === 'release') {
      this.#exports.release(message.id, message.count);
    } else if (message.type === 'request') {
      const { request, id, step } = message;
      // A change that a worker asks for in its `stop` must run inside that stop, or each would wait for the other.
      if (step === undefined) this.#serve(request, id);
      else ambient.run({ owner: ambient.getStore()?.owner, step }, () => this.#serve(request, id));
    } else {
      const { type, id, outcome } = message;
      const waiter = id === 0 ? { resolve: this.#onRoot, reject: this.#onRoot } : this.#waiters[type].get(id);
      this.#waiters[type].delete(id);
      if ('error' in outcome) waiter?.reject(decode(outcome.error, this));
      else waiter?.resolve(decode(outcome.value, this));
    }
  }

  #serve(request: Request, id: number | undefined): void {
    if (id !== undefined) {
      const result = (async () => this.#perform(request))();
      void this.#outcomeOfPromise(result).then((outcome) => this.#post({ type: 'outcome', id, outcome }));
      return;
    }
    const { answers, flag } = this.#end;
    answers.postMessage(this.#outcomeOf(() => this.#perform(request)));
    Atomics.store(flag, 0, 1);
    Atomics.notify(flag, 0);
  }

  #perform(request: Request): unknown {
    const target = this.#exports.get(request.target) as object;
    switch (request.operation) {
      case 'call':
        return Reflect.apply(
          target as () => unknown,
          decode(request.self, this),
          request.args.map((each) => decode(each, this)),
        );
      case 'keys':
        return Object.keys(target);
      default:
        return Reflect[request.operation](target, decode(request.key, this) as string | symbol);
    }
  }

  #outcomeOf(action: () => unknown): Outcome {
    try {
      return { value: encode(action(), this) };
    } catch (error) {
      return { error: encode(typeof error === 'symbol' ? String(error) : error, this) };
    }
  }

  #outcomeOfPromise(promise: object): Promise<Outcome> {
    return Promise.resolve(promise).then(
      (value) => this.#outcomeOf(() => value),
      (error) =>
        this.#outcomeOf(() => {
          throw error;
        }),
    );
  }

  #post(message: Message): void {
    if (!this.#ended) this.#end.port.postMessage(message);
  }
}
