import { setTimeout as sleep } from 'node:timers/promises';
import { ambient } from '../ambient.ts';
import type { HeldResource } from '../contracts/bundle.ts';
import { isFromPackage, ownFrameOf, stackOf } from '../loader/stack.ts';

/** A package may finish closing some turns after it has said that it is done. */
const WIND_DOWN_MS = 100;
const FLUSH_MS = 1000;

export interface Resource {
  readonly kind: string;
  describe(): string;
  /** Whether it needs releasing. */
  isOpen(): boolean;
  /** The bundle has closed it, and it is on its way out. */
  isClosing?(): boolean;
  /** It would not keep Node from exiting, or would soon end by itself. */
  isPassive?(): boolean;
  /** It has been closed, and has yet to write out what it was given. */
  isFlushing?(): boolean;
  /** Whether it can never be open again. By default, when it is not open. */
  isSpent?(): boolean;
  /** What it holds in turn, listed after it. */
  contents?(): readonly HeldResource[];
  release(): unknown;
}

export interface OwnerHooks {
  readonly bundleId: number;
  onCrash(error: unknown): void;
  /** Told whose code is about to run. */
  onSwitch?(owner: Owner | undefined): void;
  /** Told before its code sends a signal to this process. */
  onSelfSignal?(): void;
  /** Told of each child process, which a worker thread that is ended cannot end itself. */
  onChild?(pid: number, running: boolean): void;
}

export interface Origin {
  /** Until it is made text, it holds the functions in it, and so all the code of their bundles. */
  trace: { stack?: string };
  isText?: boolean;
}

interface Held {
  readonly resource: Resource;
  readonly origin: Origin;
}

/** The owners that have taken hold of something since the last `turnTracesToText`. */
const withLiveTraces = new Set<Owner>();
const throwers = new WeakMap<object, Owner>();
let lastThrownPrimitive: { value: unknown; owner: Owner } | undefined;

/** The owner out of whose call the error first came. By the time it is uncaught, the ambient owner is gone. */
export function throwerOf(error: unknown): Owner | undefined {
  if (error instanceof Object) return throwers.get(error);
  return lastThrownPrimitive?.value === error ? lastThrownPrimitive?.owner : undefined;
}

export function noteThrower(error: unknown, owner: Owner): void {
  if (!(error instanceof Object)) lastThrownPrimitive = { value: error, owner };
  else if (!throwers.has(error)) throwers.set(error, owner);
}

/** Where the caller was called from. The text is only made if it is read. */
export function captureOrigin(): Origin {
  const trace = {};
  Error.captureStackTrace(trace, captureOrigin);
  return { trace };
}

/** One run of a bundle, as the holder of timers, sockets and the like, and as the one to answer for stray errors. */
export class Owner {
  readonly hooks: OwnerHooks;
  readonly #held = new Map<object, Held>();
  readonly #onWorkLost = new Set<() => void>();
  #successor: Owner | undefined;
  #releasedAt: number | undefined;
  #sweepAt = 64;

  constructor(hooks: OwnerHooks) {
    this.hooks = hooks;
  }

  /** Call it when a run has stopped: its functions may be in the trace of what it had another bundle make. */
  static turnTracesToText(): void {
    for (const owner of withLiveTraces) for (const { origin } of owner.#held.values()) makeText(origin);
    withLiveTraces.clear();
  }

  /** This owner, or the one that its resources were handed over to. */
  get current(): Owner {
    let last: Owner = this;
    while (last.#successor) last = last.#successor;
    if (last !== this) this.#successor = last;
    return last;
  }

  get released(): boolean {
    return this.releasedAt !== undefined;
  }

  /** By `performance.now()`. */
  get releasedAt(): number | undefined {
    return this.current.#releasedAt;
  }

  run<T>(action: () => T): T {
    const outer = ambient.getStore();
    this.hooks.onSwitch?.(this);
    try {
      return outer?.owner === this ? action() : ambient.run({ owner: this, step: outer?.step }, action);
    } catch (error) {
      noteThrower(error, this);
      throw error;
    } finally {
      this.hooks.onSwitch?.(outer?.owner);
    }
  }

  crash(error: unknown): void {
    this.current.hooks.onCrash(error);
  }

  hold(handle: object, resource: Resource, origin: Origin = captureOrigin()): void {
    const owner = this.current;
    if (owner.released) {
      void releaseQuietly(resource);
      owner.loseWork();
      return;
    }
    owner.#held.set(handle, { resource, origin });
    withLiveTraces.add(owner);
    if (owner.#held.size >= owner.#sweepAt) owner.#sweep();
  }

  forget(handle: object): void {
    this.current.#held.delete(handle);
  }

  /** Calls `listener` if something that the bundle's code may be waiting on is taken from it. Gives what cancels that. */
  whenWorkIsLost(listener: () => void): () => void {
    this.current.#onWorkLost.add(listener);
    return () => void this.current.#onWorkLost.delete(listener);
  }

  loseWork(): void {
    const listeners = this.current.#onWorkLost;
    for (const listener of listeners) listener();
    listeners.clear();
  }

  list(): HeldResource[] {
    return this.#open().flatMap(describe);
  }

  /** Releases everything, newest first, and gives what had been left open. What a package holds that would not keep
   * Node running, such as an idle connection or an unreferenced timer, does not count: its user has no way to close it.
   */
  async release(): Promise<HeldResource[]> {
    for (const began = performance.now(); this.#isWindingDown(performance.now() - began); ) await sleep(2);
    const open = this.#open();
    const leftOpen = open
      .filter(({ resource, origin }) => !(resource.isPassive?.() && isFromPackage(origin.trace)))
      .flatMap(describe);
    const resources = [...this.#held.values()].map(({ resource }) => resource).reverse();
    this.#releasedAt ??= performance.now();
    this.#held.clear();
    withLiveTraces.delete(this);
    await Promise.all(resources.filter((resource) => resource.isOpen()).map(releaseQuietly));
    if (open.length > 0) this.loseWork();
    return leftOpen;
  }

  transferResourcesTo(successor: Owner): void {
    for (const [handle, entry] of this.#held) {
      makeText(entry.origin);
      successor.#held.set(handle, entry);
    }
    this.#held.clear();
    for (const listener of this.#onWorkLost) successor.#onWorkLost.add(listener);
    this.#onWorkLost.clear();
    withLiveTraces.delete(this);
    this.#successor = successor;
  }

  #open(): Held[] {
    return [...this.#held.values()].filter(({ resource }) => resource.isOpen() && !resource.isClosing?.());
  }

  #isWindingDown(waitedMs: number): boolean {
    if (waitedMs < FLUSH_MS && [...this.#held.values()].some(({ resource }) => resource.isFlushing?.())) return true;
    // A socket's other end may have been closed a moment ago.
    const mayClose = ({ resource, origin }: Held): boolean =>
      !resource.isPassive?.() &&
      (resource.kind === 'socket' || (resource.kind !== 'server' && isFromPackage(origin.trace)));
    return waitedMs < WIND_DOWN_MS && this.#open().some(mayClose);
  }

  /** Some resources end without telling anyone. */
  #sweep(): void {
    for (const [handle, { resource }] of this.#held) {
      if (resource.isSpent?.() ?? !resource.isOpen()) this.#held.delete(handle);
    }
    this.#sweepAt = Math.max(64, this.#held.size * 2);
  }
}

function describe({ resource, origin }: Held): HeldResource[] {
  const held = { kind: resource.kind, description: resource.describe(), origin: ownFrameOf(origin.trace) ?? 'unknown' };
  return [held, ...(resource.contents?.() ?? [])];
}

function makeText(origin: Origin): void {
  if (!origin.isText) Object.assign(origin, { trace: { stack: stackOf(origin.trace) }, isText: true });
}

export async function releaseQuietly(resource: Resource): Promise<void> {
  try {
    await resource.release();
  } catch {
    // It was closed already.
  }
}

/** One line for each kind of leftover, for the log. */
export function describeLeftovers(leftovers: readonly HeldResource[]): string[] {
  const groups = new Map<string, { first: HeldResource; count: number }>();
  for (const each of leftovers) {
    const key = `${each.kind} ${each.origin}`;
    const group = groups.get(key) ?? { first: each, count: 0 };
    group.count++;
    groups.set(key, group);
  }
  return [...groups.values()].map(
    ({ first, count }) =>
      `Released what the bundle left open: ${first.kind} (${first.description})` +
      `${count > 1 ? ` and ${count - 1} more` : ''}, made at ${first.origin}. Close it in context.add(() => …).`,
  );
}
