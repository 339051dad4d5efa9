import { connect as openSocket, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { CruetError, type Environment, messageOf } from 'cruet';
import type { Algorithms, AnyAuthMethod, Client, NextAuthHandler } from 'ssh2';
import SshClient from 'ssh2/lib/client.js';
import { KEY_ALGORITHMS, mendTransport } from '../../lib/ssh/transport-workarounds.ts';
import { fingerprint } from '../../lib/ssh/wire.ts';
import { SERVER_ALGORITHMS } from '../../lib/ssh/workarounds.ts';
import { attempts, type Credentials, type Negotiation } from './credentials.ts';
import { HostTrust } from './host-trust.ts';
import { LocalContainer } from './local-container.ts';
import { type Operator, plain } from './operator.ts';

/** How long a server may stay silent: during the login, and later when asked for a sign of life. */
const SILENCE_LIMIT = 60_000;
const GREETING_LIMIT = 20_000;
const KEEPALIVE_INTERVAL = 15_000;

export interface ConnectOptions {
  readonly host: string;
  readonly port: number;
  readonly credentials: Credentials;
  readonly environment: Environment;
  readonly operator: Operator;
  readonly unknownHost: 'ask' | 'accept';
  /** `required`: refuse any other server. `key`: log in to it with the local key. `known`: merely trust it. */
  readonly localContainer: 'required' | 'key' | 'known';
  /** The server's idle limit, if it is known: keepalives are sent well within it. */
  readonly idleTimeout?: number;
  readonly signal: AbortSignal;
}

export interface Connection {
  readonly client: Client;
  /** Why the connection broke, if it did. */
  failure(): string | undefined;
  close(): void;
}

/** Connects, checks the host key and logs in. `SSH_UNREACHABLE` is the code of the failures worth another try. */
export async function connect(options: ConnectOptions): Promise<Connection> {
  const { host, port, credentials, signal } = options;
  const trust = new HostTrust(options.environment.paths, host, port);
  const knownTypes = await trust.knownTypes();
  signal.throwIfAborted();
  options.operator.trace(`Connecting to ${host} on port ${port}`);
  const socket = openSocket({ host, port, noDelay: true, timeout: GREETING_LIMIT, ...sourceAddress(host) });
  const client = new SshClient();
  let failure: string | undefined;
  let abort = (): void => {};

  await new Promise<void>((resolve, reject) => {
    let hostKey: Buffer | undefined;
    let methods: readonly string[] = [];
    const operator = pausingTheClock(options.operator, socket);
    const offers = (method: string): boolean => methods.includes(method);
    const negotiation: Negotiation = { operator, offers, localKey: undefined, fail: reject };
    const remaining = attempts(credentials, negotiation);
    const broke = (cause: string): void => {
      failure ??= cause;
      if (hostKey) reject(new CruetError('SSH_LOGIN_FAILED', `The login to ${host}:${port} failed: ${failure}`));
      else reject(new CruetError('SSH_UNREACHABLE', `Cannot connect to ${host}:${port}: ${failure}`));
    };

    const hostVerifier = (key: Buffer, accept: (valid: boolean) => void): boolean | undefined => {
      // It is asked again at each later key exchange.
      if (hostKey) return hostKey.equals(key);
      hostKey = key;
      socket.setTimeout(SILENCE_LIMIT);
      operator.trace(`The host key is ${fingerprint(key)}`);
      checkServer(key, socket, trust, negotiation, options)
        .then(() => socket.writable && accept(true))
        .catch(reject);
      return undefined;
    };

    const authHandler = (offered: string[] | null, _partial: boolean, next: NextAuthHandler): void => {
      methods = offered ?? methods;
      const tryNext = (attempt: AnyAuthMethod | undefined): void => {
        if (!attempt) {
          const denied = `Authentication failed for ${credentials.user} at ${host}:${port}`;
          throw new CruetError('SSH_LOGIN_FAILED', `${denied} (the server takes ${plain(methods.join(', '))})`);
        }
        operator.trace(`Trying the method ${attempt.type}`);
        if (socket.writable) next(attempt);
      };
      remaining
        .next()
        .then(({ value }) => tryNext(value))
        .catch(reject);
    };

    abort = () => {
      socket.destroy();
      reject(signal.reason);
    };
    signal.addEventListener('abort', abort);
    socket.on('timeout', () => broke('the server does not answer'));
    client.on('greeting', (text) => operator.trace(plain(text).trimEnd()));
    client.on('banner', (text) => operator.notify(plain(text).trimEnd()));
    client.on('error', (error) => {
      // The client goes on to the next key by itself.
      if (error.level === 'agent') operator.trace(`Skipping the agent: ${error.message}`);
      else broke(describe(error));
    });
    client.on('close', () => broke('the server closed the connection'));
    client.on('ready', resolve);
    const keepaliveInterval = Math.max(100, Math.min(KEEPALIVE_INTERVAL, (options.idleTimeout || Infinity) / 3));
    client.connect({
      sock: socket,
      username: credentials.user,
      readyTimeout: 0,
      keepaliveInterval,
      keepaliveCountMax: SILENCE_LIMIT / keepaliveInterval,
      algorithms: algorithmsFor(knownTypes, options),
      hostVerifier,
      authHandler,
    });
    mendTransport(client);
  })
    .catch((error) => {
      socket.destroy();
      throw error;
    })
    .finally(() => signal.removeEventListener('abort', abort));

  socket.setTimeout(0);
  options.operator.trace(`Logged in as ${credentials.user}`);
  return {
    client,
    failure: () => failure,
    close() {
      client.end();
      if (socket.writableLength > 0) socket.destroy();
      else socket.destroySoon();
    },
  };
}

async function checkServer(
  key: Buffer,
  socket: Socket,
  trust: HostTrust,
  negotiation: Negotiation,
  { environment, localContainer, unknownHost, host, port }: ConnectOptions,
): Promise<void> {
  const local = new LocalContainer(environment);
  const isLocal = isOwnAddress(socket.remoteAddress) ? await local.hasHostKey(key) : undefined;
  if (isLocal) {
    if (localContainer !== 'known') negotiation.localKey = local.clientKey;
  } else if (isLocal === false && localContainer === 'required') {
    throw new CruetError(
      'SSH_UNREACHABLE',
      `The server at ${host}:${port} is not the container of ${environment.paths.base}: its host key differs. ` +
        'To connect to it all the same, name it with -h or -a',
    );
  } else {
    await trust.check(key, unknownHost, negotiation.operator);
  }
}

function algorithmsFor(knownTypes: readonly string[], { localContainer }: ConnectOptions): Algorithms {
  const isKnown = (name: string): number => Number(knownTypes.includes(name.replace(/^rsa-sha2-.*/, 'ssh-rsa')));
  const serverHostKey = KEY_ALGORITHMS.toSorted((a, b) => isKnown(b) - isKnown(a));
  // Whatever the local container has been set to offer, its operator must get in.
  return { ...(localContainer === 'required' && SERVER_ALGORITHMS), serverHostKey } as Algorithms;
}

function isOwnAddress(address: string | undefined): boolean {
  if (/^(::1$|(::ffff:)?127\.)/.test(address ?? '')) return true;
  return Object.values(networkInterfaces()).some((list) => list?.some((each) => each.address === address));
}

/** The local key counts only from loopback, and Linux lets a call to any address of its own come from there. */
function sourceAddress(host: string): { localAddress?: string } {
  const fromLoopback = process.platform === 'linux' && /^(?!127\.)[\d.]+$/.test(host) && isOwnAddress(host);
  return fromLoopback ? { localAddress: '127.0.0.1' } : {};
}

/** The server is not late while it is the user who is thinking. */
function pausingTheClock(operator: Operator, socket: Socket): Operator {
  return {
    ...operator,
    ask(prompt, options) {
      socket.setTimeout(0);
      return operator.ask(prompt, options).finally(() => socket.setTimeout(SILENCE_LIMIT));
    },
  };
}

function describe(error: NodeJS.ErrnoException): string {
  if (error.code === 'ECONNREFUSED') return 'connection refused. Is the server running?';
  if (error.code === 'ENOTFOUND') return 'there is no such host';
  return plain(messageOf(error));
}
