import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { inspect, parseEnv } from 'node:util';
import type { RunOutput } from './output.ts';
import { defineLazily, overlay } from './overlay.ts';

type Method = (event: unknown, ...args: unknown[]) => unknown;

const ENDINGS: readonly unknown[] = ['beforeExit', 'exit'];
const EMITTER_METHODS =
  'on addListener once prependListener prependOnceListener off removeListener removeAllListeners emit listeners rawListeners listenerCount';
/** Node reads these from the process's real environment. */
const READ_BY_NODE = /^(TZ|NODE_TLS_REJECT_UNAUTHORIZED|UV_THREADPOOL_SIZE)$/;

interface Parts {
  output(): RunOutput;
  notice(message: string): void;
}

/** A `process` with a run's own environment, streams and end, over the one that holds its listeners. */
export function runProcess(owned: NodeJS.Process, { output, notice }: Parts): NodeJS.Process {
  const own: Record<string, unknown> = Object.create(null);
  const facade = overlay(owned, own);
  const endings = new EventEmitter().setMaxListeners(0);
  for (const name of EMITTER_METHODS.split(' ')) {
    own[name] = (event: unknown, ...args: unknown[]): unknown => {
      const target = ENDINGS.includes(event) ? endings : owned;
      const result = (Reflect.get(target, name) as Method).call(target, event, ...args);
      return result === target ? facade : result;
    };
  }
  Object.assign(own, {
    argv: [...process.argv],
    exitCode: undefined,
    loadEnvFile(path: string | URL = '.env'): void {
      for (const [name, value] of Object.entries(parseEnv(readFileSync(path, 'utf8')))) facade.env[name] ??= value;
    },
    chdir(folder: string): void {
      notice('It called process.chdir, which moves the whole container. Build its paths from __dirname instead.');
      process.chdir(folder);
    },
  });
  defineLazily(own, {
    env: () => ownEnvironment(notice),
    stdout: () => output().stdout,
    stderr: () => output().stderr,
  });
  return facade;
}

/** Emits through the facade, since libraries wrap `process.emit` to hear of the end. */
export async function emitEndings(facade: NodeJS.Process): Promise<void> {
  const status = Number(facade.exitCode ?? 0);
  try {
    const heard = facade.listenerCount('beforeExit') > 0;
    const results = heard ? facade.rawListeners('beforeExit').map((listener) => listener.call(facade, status)) : [];
    if (heard) await Promise.all([...results, nextTurn()]);
  } finally {
    facade.emit('exit', status);
  }
}

/** As in Node's, every value becomes text. It is no proxy itself, since a proxy cannot be sent to a thread. */
function ownEnvironment(notice: Parts['notice']): NodeJS.ProcessEnv {
  const add = (target: object, name: string, first: unknown): void => {
    let text = '';
    const set = (value: unknown): void => {
      text = `${value}`;
      if (!READ_BY_NODE.test(name) || text === process.env[name]) return;
      notice(
        `It set process.env.${name}, which Node itself reads only from the container's environment. Set it there.`,
      );
    };
    set(first);
    Object.defineProperty(target, name, { get: () => text, set, enumerable: true, configurable: true });
  };
  const inherited = Object.defineProperty({}, inspect.custom, { value: () => ({ ...variables }) });
  const catchNew = (_: object, name: string | symbol, value: unknown, receiver: object): boolean => {
    add(receiver, name as string, value);
    return true;
  };
  const variables: NodeJS.ProcessEnv = Object.create(new Proxy(inherited, { set: catchNew }));
  for (const [name, value] of Object.entries(process.env)) add(variables, name, value);
  return variables;
}
