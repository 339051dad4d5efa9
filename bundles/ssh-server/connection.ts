import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { type Identity, Security } from 'cruet/security';
import type { Algorithms, Connection as Client, Session } from 'ssh2';
import Server from 'ssh2/lib/server.js';
import { COMMAND_TOO_LONG } from '../../lib/ssh/command-limit.ts';
import { SERVER_SOFTWARE } from '../../lib/ssh/records.ts';
import { offerHostKeyAlgorithms, renewKeys } from '../../lib/ssh/transport-workarounds.ts';
import {
  CHACHA_IS_FAST,
  disconnect,
  isOversizedPacket,
  mendConnection,
  NO_KEEPALIVE,
} from '../../lib/ssh/workarounds.ts';
import { hostSignaturesFor } from './algorithms.ts';
import type { Hub, Peer, Setup } from './hub.ts';
import { formatAddress } from './listener.ts';
import { LoginDialogue } from './login.ts';
import { RemoteSession } from './session.ts';
import { idleTimeoutOf, rekeyLimitsOf } from './settings.ts';

const MAX_SESSIONS = 32;
const MAX_LOGIN_BYTES = 512 * 1024;
/** When the server stops: how long a command may go on, and how long a console has to show its last output. */
const COMMAND_GRACE = 2000;
const CONSOLE_GRACE = 200;
/** How long a client has to hang up by itself, which lets it report the true exit status. */
const HANG_UP_GRACE = 500;

const USUAL_ALGORITHMS = {
  cipher: [
    ...(CHACHA_IS_FAST ? ['chacha20-poly1305@openssh.com'] : []),
    ...['aes128-gcm@openssh.com', 'aes256-gcm@openssh.com', 'aes128-ctr', 'aes192-ctr', 'aes256-ctr'],
  ],
  hmac: ['hmac-sha2-256-etm@openssh.com', 'hmac-sha2-512-etm@openssh.com', 'hmac-sha2-256', 'hmac-sha2-512'],
  kex: [
    ...['curve25519-sha256', 'curve25519-sha256@libssh.org'],
    ...['ecdh-sha2-nistp256', 'ecdh-sha2-nistp384', 'ecdh-sha2-nistp521'],
    ...['diffie-hellman-group14-sha256', 'diffie-hellman-group16-sha512'],
  ],
  // Plain zlib would inflate the data of someone who has not logged in.
  compress: ['none', 'zlib@openssh.com'],
};

/** One client, from its first byte to the close of its socket. */
export class Connection implements Peer {
  readonly address: string;
  identity: Identity | undefined;
  readonly #hub: Hub;
  readonly #socket: Socket;
  readonly #origin: string;
  readonly #dialogue: LoginDialogue;
  readonly #loginTimer: NodeJS.Timeout;
  readonly #sessions = new Set<RemoteSession>();
  /** Aborted once nothing new may start. */
  readonly #ending = new AbortController();
  readonly #closed: Promise<void>;
  #client: Client | undefined;

  constructor(hub: Hub, setup: Setup, socket: Socket) {
    const { settings, hostKeys, algorithms } = setup;
    this.#hub = hub;
    this.#socket = socket;
    this.address = String(socket.remoteAddress);
    this.#origin = formatAddress(this.address.replace(/^::ffff:(?=\d+\.)/, ''), socket.remotePort);
    this.#dialogue = new LoginDialogue(hub, settings, {
      origin: this.#origin,
      signal: this.#ending.signal,
      admit: (identity) => {
        this.identity = identity;
        clearTimeout(this.#loginTimer);
        this.setIdleTimeout(idleTimeoutOf(hub.setup?.settings ?? settings));
      },
      end: (reason) => this.end(reason),
    });
    // A server object is cheap, and one for each socket ties ssh2's client to this connection.
    const server = new Server({
      ...NO_KEEPALIVE,
      ident: SERVER_SOFTWARE,
      hostKeys: [...hostKeys],
      banner: settings.welcomeBanner,
      algorithms: { ...USUAL_ALGORITHMS, ...algorithms } as Algorithms,
    });
    this.#loginTimer = setTimeout(() => void this.end('The login took too long'), settings.loginTimeout);
    this.#closed = new Promise((resolve) => socket.once('close', () => resolve(this.#forget())));
    socket.once('end', () => this.#giveUp());
    socket.on('timeout', () => void this.end(`Idle for longer than sshIdleTimeout (${socket.timeout} ms)`));
    server
      .on('connection', (client, { header }) => this.#serve(client, setup, header.versions.software))
      .injectSocket(socket);
  }

  setIdleTimeout(milliseconds: number): void {
    if (this.identity) this.#socket.setTimeout(milliseconds);
  }

  async end(reason: string, { orderly = false } = {}): Promise<void> {
    if (!this.#ending.signal.aborted) {
      this.#ending.abort();
      this.#hub.log[this.identity ? 'info' : 'debug'](`Closing the connection from ${this.#origin}: ${reason}`);
      if (this.#sessions.size > 0) {
        for (const session of this.#sessions) session.cutShort(reason, orderly);
        await within(HANG_UP_GRACE, this.#closed);
      }
      this.#abortSessions();
      if (this.#client) {
        disconnect(this.#client, reason);
        await within(HANG_UP_GRACE, this.#closed);
      }
      this.#socket.destroy();
    }
    return this.#closed;
  }

  async drain(reason: string): Promise<void> {
    const sessions = [...this.#sessions];
    await Promise.all(sessions.map(({ isConsole, done }) => within(isConsole ? CONSOLE_GRACE : COMMAND_GRACE, done)));
    if (this.identity && this.#sessions.size === 0) await within(HANG_UP_GRACE, this.#closed);
    return this.end(reason, { orderly: true });
  }

  #serve(client: Client, setup: Setup, software: string): void {
    this.#client = client;
    // Each stalled session waits on both.
    setMaxListeners(MAX_SESSIONS + 10, client, this.#socket);
    client.on('error', (error: Error & { level?: string }) => {
      // A failed negotiation is what an operator comes looking for; resets are how many clients say goodbye.
      const level = error.level === 'handshake' ? 'info' : 'debug';
      const advice = error.message.includes('host key format') ? '. See sigAlgorithms in org.apache.karaf.shell' : '';
      this.#hub.log[level](`The connection from ${this.#origin} failed: ${error.message}${advice}`);
      // Every other request that a client can make is short.
      if (this.identity && isOversizedPacket(error)) disconnect(client, COMMAND_TOO_LONG);
      this.#giveUp();
    });
    this.#socket.on('data', () => {
      if (!this.identity && this.#socket.bytesRead > MAX_LOGIN_BYTES) this.#socket.destroy();
    });
    mendConnection(client);
    const signatures = hostSignaturesFor(setup, software);
    if (signatures) offerHostKeyAlgorithms(client, signatures);
    renewKeys(client, rekeyLimitsOf(setup.settings));
    client.on('authentication', (request) => this.#dialogue.handle(request));
    // With no listener for them, ssh2 refuses every kind of port forwarding.
    client.on('session', (accept, reject) => {
      if (!this.identity || this.#ending.signal.aborted || this.#sessions.size >= MAX_SESSIONS) reject();
      else this.#open(client, accept(), this.identity, software);
    });
  }

  #open(client: Client, session: Session, identity: Identity, software: string): void {
    const remote = new RemoteSession(this.#hub, client, session, identity, software);
    this.#sessions.add(remote);
    session.once('close', () => this.#sessions.delete(remote));
  }

  /** Nothing more will be understood. A client that has also stopped reading would keep the socket for ever. */
  #giveUp(): void {
    this.#abortSessions();
    void within(HANG_UP_GRACE, this.#closed).then(() => this.#socket.destroy());
  }

  #abortSessions(): void {
    this.#ending.abort();
    for (const session of this.#sessions) session.abort();
  }

  #forget(): void {
    clearTimeout(this.#loginTimer);
    this.#abortSessions();
    this.#hub.peers.delete(this);
    if (!this.identity) this.#dialogue.abandoned();
    else this.#hub.context?.get(Security)?.audit({ identity: this.identity, type: 'logout', action: 'ssh' });
  }
}

/** Waits for something, but no longer than this. */
function within(milliseconds: number, event: Promise<void>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds);
    void event.then(() => resolve(clearTimeout(timer)));
  });
}
