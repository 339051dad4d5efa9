import type { ChildProcess } from 'node:child_process';
import type { Socket as UdpSocket } from 'node:dgram';
import type { EventEmitter } from 'node:events';
import type { Server, Socket } from 'node:net';
import type { Worker } from 'node:worker_threads';
import { endProcessTree } from './child-process.ts';
import { captureOrigin, type Origin, type Owner, type Resource, releaseQuietly } from './owner.ts';

/** Puts a handle that a bundle just made into its owner's keeping. `args` are those it was made with. */
export type Adopter<T = never> = (owner: Owner, handle: T, args: readonly unknown[]) => void;

const adopted = new WeakSet<object>();

/**
 * Holds the emitter until `lastEvent`, and runs its listeners as the owner. Only this one object is changed.
 * `observe` sees each event first.
 */
function holdEmitter(
  owner: Owner,
  emitter: EventEmitter,
  resource: Resource,
  options: { lastEvent?: string; origin?: Origin; observe?(event: string | symbol, argument: unknown): void } = {},
): void {
  if (adopted.has(emitter)) return;
  adopted.add(emitter);
  // A stopped bundle that reconnects on 'close' would otherwise never rest.
  const muted = owner.released;
  // Looked up at each event, since instrumentation wraps the `emit` of Node's classes.
  const ownEmit = Object.hasOwn(emitter, 'emit') ? emitter.emit : undefined;
  const ownedEmit = (event: string | symbol, ...args: unknown[]): boolean => {
    options.observe?.(event, args[0]);
    if (event === (options.lastEvent ?? 'close')) owner.forget(emitter);
    if (owner.released) {
      if (event === 'listening' || event === 'connect') void releaseQuietly(resource);
      if (muted || (event === 'error' && emitter.listenerCount('error') === 0)) return false;
    }
    const emit: EventEmitter['emit'] = ownEmit ?? Object.getPrototypeOf(emitter).emit;
    return owner.run(() => emit.call(emitter, event, ...args));
  };
  Object.defineProperty(emitter, 'emit', { value: ownedEmit, writable: true, configurable: true });
  owner.hold(emitter, resource, options.origin);
}

function isUnreferenced(holder: object): boolean {
  type Handle = { hasRef?(): boolean; _parent?: Handle };
  const handle = (holder as { _handle?: Handle })._handle;
  // A socket that never connected has no handle, and one for TLS wraps another, or a mere stream.
  return (handle?._parent ?? handle)?.hasRef?.() !== true;
}

function holdSocket(owner: Owner, socket: Socket, origin: Origin): void {
  const resource: Resource = {
    kind: 'socket',
    describe: () => (socket.remoteAddress ? `with ${socket.remoteAddress}:${socket.remotePort}` : 'not connected'),
    isOpen: () => !socket.destroyed,
    isClosing: () => socket.writableEnded,
    isFlushing: () => !socket.destroyed && socket.writableEnded && socket.writableLength > 0,
    isPassive: () => isUnreferenced(socket),
    release: () => socket.destroy(),
  };
  const observe = (event: string | symbol): void => {
    // A closed socket can be connected again.
    if (event === 'connect') owner.hold(socket, resource, origin);
  };
  holdEmitter(owner, socket, resource, { origin, observe });
}

export const adoptSocket: Adopter<Socket> = (owner, socket) => holdSocket(owner, socket, captureOrigin());

export const adoptServer: Adopter<Server> = (owner, server) => {
  const origin = captureOrigin();
  const resource: Resource = {
    kind: 'server',
    describe() {
      const address = server.address();
      return typeof address === 'string' ? address : `${address?.address}:${address?.port}`;
    },
    isOpen: () => server.listening,
    isPassive: () => isUnreferenced(server),
    // Its sockets are held one by one, so there is no need to wait for them here.
    release: () => server.close(),
  };
  const observe = (event: string | symbol, argument: unknown): void => {
    if (event === 'listening') owner.hold(server, resource, origin);
    if (event === 'connection') holdSocket(owner, argument as Socket, origin);
  };
  holdEmitter(owner, server, resource, { origin, observe });
};

export const adoptUdpSocket: Adopter<UdpSocket> = (owner, socket) => {
  const port = (): number | undefined => {
    try {
      return socket.address().port;
    } catch {
      return undefined;
    }
  };
  holdEmitter(owner, socket, {
    kind: 'UDP socket',
    describe: () => `port ${port()}`,
    isOpen: () => port() !== undefined,
    isSpent: () => false,
    release: () => new Promise<void>((resolve) => socket.close(resolve)),
  });
};

type Destroyable = EventEmitter & {
  destroyed?: boolean;
  writableEnded?: boolean;
  writableFinished?: boolean;
  destroy(): unknown;
};

/** For requests, sessions and file streams. */
export function adoptDestroyable(kind: string, describe: (handle: never) => string): Adopter<Destroyable> {
  return (owner, handle) =>
    holdEmitter(owner, handle, {
      kind,
      describe: () => describe(handle as never),
      isOpen: () => !handle.destroyed,
      isClosing: () => handle.writableEnded === true && kind === 'file',
      isFlushing: () =>
        kind === 'file' && !handle.destroyed && handle.writableEnded === true && !handle.writableFinished,
      isPassive: () => kind === 'file',
      release: () => handle.destroy(),
    });
}

/** An agent keeps idle connections open after its requests have ended. */
export const adoptAgent: Adopter<{ freeSockets: object; destroy(): void }> = (owner, agent) =>
  owner.hold(agent, {
    kind: 'HTTP agent',
    describe: () => Object.keys(agent.freeSockets).join(', '),
    isOpen: () => Object.keys(agent.freeSockets).length > 0,
    isSpent: () => false,
    isPassive: () => true,
    release: () => agent.destroy(),
  });

export const adoptWatcher: Adopter<EventEmitter & { close(): void }> = (owner, watcher, [path]) => {
  let open = true;
  const close = watcher.close.bind(watcher);
  watcher.close = () => {
    open = false;
    close();
  };
  const resource = { kind: 'file watcher', describe: () => String(path), isOpen: () => open, release: watcher.close };
  holdEmitter(owner, watcher, resource);
};

export const adoptChild: Adopter<ChildProcess> = (owner, child) => {
  const { pid } = child;
  // Until it has reported that a child could not start, Node sends that child's signals to the whole process group.
  if (pid === undefined) child.kill = () => false;
  else owner.hooks.onChild?.(pid, true);
  const resource: Resource = {
    kind: 'child process',
    // The arguments may hold a secret.
    describe: () => `${child.spawnfile}, pid ${pid}`,
    isOpen: () => pid !== undefined && child.exitCode === null && child.signalCode === null,
    isClosing: () => child.killed,
    isPassive: () => isUnreferenced(child),
    release: () => pid !== undefined && endProcessTree(pid),
  };
  const observe = (event: string | symbol): void => {
    if (event === 'exit' && pid !== undefined) owner.hooks.onChild?.(pid, false);
  };
  holdEmitter(owner, child, resource, { lastEvent: 'exit', observe });
};

/** For what has no `hasRef`. Gives whether `unref` was the last of the two to be called. */
function watchUnref(handle: object): () => boolean {
  let isUnreferenced = false;
  for (const name of ['ref', 'unref']) {
    const call: unknown = Reflect.get(handle, name);
    if (typeof call !== 'function') continue;
    const value = (): unknown => {
      isUnreferenced = name === 'unref';
      return call.call(handle);
    };
    Object.defineProperty(handle, name, { value, writable: true, configurable: true });
  }
  return () => isUnreferenced;
}

export const adoptWorker: Adopter<Worker> = (owner, worker) => {
  let ending = false;
  const terminate = worker.terminate.bind(worker);
  worker.terminate = () => {
    ending = true;
    return terminate();
  };
  const resource: Resource = {
    kind: 'worker',
    isClosing: () => ending,
    isPassive: watchUnref(worker),
    describe: () => `thread ${worker.threadId}`,
    isOpen: () => worker.threadId !== -1,
    release: () => worker.terminate(),
  };
  holdEmitter(owner, worker, resource, { lastEvent: 'exit' });
};

/** A class of the web platform whose instances stay open until `close`. */
export function adoptClosable(owner: Owner, maker: new (...args: never[]) => object, kind: string): unknown {
  return new Proxy(maker, {
    construct(target, args, newTarget) {
      const made: { close(...args: unknown[]): void; readyState?: number } = Reflect.construct(target, args, newTarget);
      const { close } = made;
      const forgetAndClose = (...reasons: unknown[]): void => {
        owner.forget(made);
        close.apply(made, reasons);
      };
      Object.defineProperty(made, 'close', { value: forgetAndClose, writable: true, configurable: true });
      const isOpen = (): boolean => (made.readyState ?? 0) < 2;
      const release = (): void => close.call(made);
      owner.hold(made, { kind, describe: () => 'open', isOpen, isPassive: watchUnref(made), release });
      return made;
    },
  });
}
