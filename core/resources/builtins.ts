import type { ChildProcess } from 'node:child_process';
import type * as Fs from 'node:fs';
import type { ClientRequest } from 'node:http';
import { promisify } from 'node:util';
import {
  type Adopter,
  adoptAgent,
  adoptChild,
  adoptDestroyable,
  adoptServer,
  adoptSocket,
  adoptUdpSocket,
  adoptWatcher,
  adoptWorker,
} from './handles.ts';
import { captureOrigin, type Owner } from './owner.ts';
import { ownedProcess } from './process.ts';
import { ownedIterator, ownedTimers } from './timers.ts';

type Module = Record<string, unknown>;
type Maker = (...args: unknown[]) => unknown;

const adoptRequest = adoptDestroyable('HTTP request', (request: ClientRequest) => `to ${request.host}`);
const adoptFileStream = adoptDestroyable('file', (stream: Fs.ReadStream) => String(stream.path));
const SERVER = { createServer: adoptServer, Server: adoptServer };
const HTTP = { ...SERVER, request: adoptRequest, get: adoptRequest, Agent: adoptAgent };

/** For each of Node's modules, the functions and classes that make something which outlives the call. */
const MAKERS: Readonly<Record<string, Readonly<Record<string, Adopter>>>> = {
  net: { ...SERVER, connect: adoptSocket, createConnection: adoptSocket, Socket: adoptSocket },
  tls: { ...SERVER, connect: adoptSocket, TLSSocket: adoptSocket },
  http: HTTP,
  https: HTTP,
  http2: {
    createServer: adoptServer,
    createSecureServer: adoptServer,
    connect: adoptDestroyable('HTTP/2 session', () => 'client'),
  },
  dgram: { createSocket: adoptUdpSocket, Socket: adoptUdpSocket },
  fs: { watch: adoptWatcher, createReadStream: adoptFileStream, createWriteStream: adoptFileStream },
  child_process: { spawn: adoptChild, fork: adoptChild, exec: adoptChild, execFile: adoptChild },
  worker_threads: { Worker: adoptWorker },
};

/** Node's modules as one run of a bundle sees them: copies that note what it makes. The real ones are not touched. */
export class OwnedBuiltins {
  readonly #owner: Owner;
  readonly #modules = new Map<string, unknown>();
  readonly #outer: (id: string) => unknown;

  /** `outer` gives the modules as the bundle's code gets them, where that is with more on top of these. */
  constructor(owner: Owner, outer = (id: string): unknown => this.get(id)) {
    this.#outer = outer;
    this.#owner = owner;
  }

  get(id: string): unknown {
    const name = id.replace(/^node:/, '');
    if (!this.#modules.has(name)) this.#modules.set(name, this.#make(name));
    return this.#modules.get(name);
  }

  #make(name: string): unknown {
    const owner = this.#owner;
    if (name === 'process') return ownedProcess(owner, this.#outer);
    if (name === 'timers/promises') return (this.get('timers') as Module).promises;
    const real = process.getBuiltinModule(`node:${name}`) as Module;
    if (name === 'timers') return copyWith(real, ownedTimers(owner));
    if (name === 'fs/promises') return copyWith(real, ownedFilePromises(owner, real as never));
    const makers = MAKERS[name];
    if (!makers) return real;
    // Two names of one function, such as `connect` and `createConnection`, stay one function.
    const wrappers = new Map(
      Object.entries(makers).map(([key, adopt]) => [real[key], adopting(owner, real[key] as Maker, adopt)]),
    );
    const owned = Object.keys(makers).map((key) => [key, wrappers.get(real[key])]);
    const module = copyWith(real, Object.fromEntries(owned));
    if (name === 'fs') {
      Object.assign(module, ownedFilePolling(owner, real as never));
      Object.defineProperty(module, 'promises', { get: () => this.get('fs/promises') });
    }
    return module;
  }
}

export function copyWith(real: object, own: Module): Module {
  const descriptors = { ...Object.getOwnPropertyDescriptors(real), ...Object.getOwnPropertyDescriptors(own) };
  return Object.create(Object.getPrototypeOf(real), descriptors);
}

/** A proxy, so that a class can still be extended and `instanceof` still holds. */
function adopting(owner: Owner, maker: Maker, adopt: Adopter): Maker {
  const keep = <T>(handle: T, args: unknown[]): T => {
    if (handle instanceof Object) adopt(owner, handle as never, args);
    return handle;
  };
  const promised = (maker as { [promisify.custom]?: Maker })[promisify.custom];
  if (promised) {
    // `exec` and `execFile`. A proxy may not replace their fixed promisified forms.
    const ownedPromised: Maker = (...args) => {
      const promise = promised(...args) as Promise<unknown> & { child: ChildProcess };
      keep(promise.child, args);
      return promise;
    };
    return Object.assign((...args: unknown[]) => keep(maker(...args), args), { [promisify.custom]: ownedPromised });
  }
  return new Proxy(maker, {
    apply(target, self, args) {
      const made = Reflect.apply(target, self, args);
      // Old-style inheritance calls the constructor on an object of its own.
      keep(made ?? self, args);
      return made;
    },
    construct: (target, args, newTarget) => keep(Reflect.construct(target, args, newTarget), args),
  });
}

function ownedFilePromises(owner: Owner, real: typeof Fs.promises): Module {
  return {
    watch(path: Fs.PathLike, options?: Fs.WatchOptions | BufferEncoding) {
      const given = typeof options === 'string' ? { encoding: options } : options;
      const resource = { kind: 'file watcher', description: String(path) };
      return ownedIterator(owner, resource, given, (merged) => real.watch(path, merged));
    },
    async open(...args: Parameters<typeof real.open>) {
      const origin = captureOrigin();
      const file = await real.open(...args);
      const isOpen = (): boolean => file.fd !== -1;
      owner.hold(file, { kind: 'file', describe: () => String(args[0]), isOpen, release: () => file.close() }, origin);
      return file;
    },
  };
}

/** `watchFile` shares one poller a path across the process, so it is the listener that belongs to the bundle. */
function ownedFilePolling(owner: Owner, real: typeof Fs): Module {
  const polls = new Set<{ path: string; listener: unknown; release(): void }>();
  return {
    watchFile(path: Fs.PathLike, ...rest: [Fs.StatsListener] | [Fs.WatchFileOptions, Fs.StatsListener]) {
      const [options, listener] = rest.length === 1 ? [{}, rest[0]] : rest;
      const relay: Fs.StatsListener = (...stats) => owner.run(() => listener(...stats));
      const poller = real.watchFile(path, options as { bigint?: false }, relay);
      const poll = {
        path: String(path),
        listener,
        release(): void {
          real.unwatchFile(path, relay);
          polls.delete(poll);
        },
      };
      polls.add(poll);
      const isOpen = (): boolean => polls.has(poll);
      owner.hold(poll, { kind: 'file watcher', describe: () => poll.path, isOpen, release: poll.release });
      return poller;
    },
    unwatchFile(path: Fs.PathLike, listener?: Fs.StatsListener) {
      for (const poll of polls) {
        if (poll.path === String(path) && (listener === undefined || listener === poll.listener)) poll.release();
      }
    },
  };
}
