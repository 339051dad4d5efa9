// What a run's child processes, threads and HTTP requests take from it when they are not told otherwise.
import type * as Http from 'node:http';
import type * as Os from 'node:os';
import type { Writable } from 'node:stream';
import { promisify } from 'node:util';
import type * as Threads from 'node:worker_threads';

type Members = Record<string, unknown>;
type Callable = (...args: unknown[]) => unknown;

const SPAWNERS = ['spawn', 'spawnSync', 'exec', 'execSync', 'execFile', 'execFileSync', 'fork'];
const DISPATCHER = Symbol.for(
  `undici.globalDispatcher.${Number.parseInt(process.versions.undici ?? '', 10) >= 8 ? 2 : 1}`,
);

function isOptions(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof URL);
}

/** Adds to a call's options, which come at `from` or later and before any callback. */
function withOptions(args: unknown[], from: number, more: (given: Members) => Members): unknown[] {
  const at = args.findIndex((each, index) => index >= from && isOptions(each));
  if (at >= 0) return args.with(at, { ...(args[at] as Members), ...more(args[at] as Members) });
  const callbacks = args.slice(from).filter((each) => typeof each === 'function');
  const before = args.filter((each, index) => index === 0 || (each != null && typeof each !== 'function'));
  return [...before, more({}), ...callbacks];
}

export function childProcesses(owned: Members, environment: () => NodeJS.ProcessEnv): Members {
  const inheriting =
    (call: Callable): Callable =>
    (...args) =>
      call(...withOptions(args, 1, ({ env }) => ({ env: env ?? environment() })));
  const wrap = (name: string): Callable => {
    const call = owned[name] as Callable & { [promisify.custom]?: Callable };
    const promised = call[promisify.custom];
    return Object.assign(inheriting(call), promised && { [promisify.custom]: inheriting(promised) });
  };
  return Object.fromEntries(SPAWNERS.map((name) => [name, wrap(name)]));
}

export function threads(
  owned: typeof Threads,
  parent: () => NodeJS.Process,
  notice: (message: string) => void,
): Members {
  const Worker = new Proxy(owned.Worker, {
    construct(target, [file, given = {}]: [string, Threads.WorkerOptions?], newTarget) {
      const { env, stdout, stderr } = parent();
      if (given.env === owned.SHARE_ENV)
        notice('A thread asked for SHARE_ENV, and got a copy of process.env. Send it changes as messages.');
      const own = typeof given.env === 'object' && given.env !== null ? given.env : env;
      const options = { ...given, env: { ...own }, stdout: true, stderr: true };
      const worker: Threads.Worker = Reflect.construct(target, [file, options], newTarget);
      const forward = (to: Writable) => (chunk: Buffer) => to.write(chunk);
      if (!given.stdout) worker.stdout.on('data', forward(stdout));
      if (!given.stderr) worker.stderr.on('data', forward(stderr));
      return worker;
    },
  });
  return { Worker };
}

/** `os.tmpdir` and `os.homedir`, which read the environment. */
export function ownFolders(real: typeof Os, environment: () => NodeJS.ProcessEnv): Members {
  const changed = (name: string): string | undefined =>
    environment()[name] === process.env[name] ? undefined : environment()[name] || undefined;
  return {
    tmpdir: () => changed('TMPDIR')?.replace(/(?<=.)\/$/, '') ?? real.tmpdir(),
    homedir: () => changed('HOME') ?? real.homedir(),
  };
}

/** Requests go through the `globalAgent` of the run's own module, so that replacing it or its options stays in the run. */
export function requests(owned: typeof Http, module: () => typeof Http): Members {
  const inheriting =
    (call: Callable): Callable =>
    (...args) => {
      const agent = (given: Members): Members =>
        given.agent == null && !given.createConnection ? { agent: module().globalAgent } : {};
      return call(...withOptions(args, 0, agent));
    };
  return { request: inheriting(owned.request as Callable), get: inheriting(owned.get as Callable) };
}

/** A server class with a prototype of the run's own, since tracing libraries wrap its `emit`. */
export function servers({ Server: owned }: typeof Http): Members {
  const prototype = Object.create(owned.prototype, Object.getOwnPropertyDescriptors(owned.prototype));
  const isServer = (value: unknown): boolean => value instanceof owned;
  const Server: typeof owned = new Proxy(owned, {
    get(target, key, receiver) {
      if (key === 'prototype') return prototype;
      return key === Symbol.hasInstance && receiver === Server ? isServer : Reflect.get(target, key, receiver);
    },
    apply: (target, self, args) =>
      isServer(self) ? Reflect.apply(target, self, args) : Reflect.construct(Server, args),
  });
  prototype.constructor = Server;
  const createServer = (...args: unknown[]): unknown => Reflect.construct(Server, args);
  return { Server, createServer };
}

/** `fetch` takes its dispatcher from a symbol on the global object, and the run has its own such object. */
export function ownedFetch(globals: Record<symbol, unknown>): typeof fetch {
  return function fetch(input, init) {
    const dispatcher = init?.dispatcher ?? globals[DISPATCHER];
    return globalThis.fetch(input, dispatcher ? ({ ...init, dispatcher } as RequestInit) : init);
  };
}
