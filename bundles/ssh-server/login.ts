import { messageOf } from 'cruet';
import { type Credential, type Identity, Security } from 'cruet/security';
import type { AuthContext, KeyboardAuthContext, PublicKeyAuthContext } from 'ssh2';
import parser from 'ssh2/lib/protocol/keyParser.js';
import { fingerprint } from '../../lib/ssh/wire.ts';
import { acceptKeyQuery } from '../../lib/ssh/workarounds.ts';
import { forbidsSignature } from './algorithms.ts';
import { best, type Hub, waitFor } from './hub.ts';
import type { ServerSettings } from './settings.ts';

/** Keys that are merely offered are not attempts, since an agent may hold many. This bounds them. */
const MAX_REQUESTS = 64;
const MAX_USER_LENGTH = 256;
const SECURITY_WAIT = 10_000;

export interface Door {
  readonly origin: string;
  /** Aborted when the connection ends. */
  readonly signal: AbortSignal;
  admit(identity: Identity): void;
  end(reason: string): unknown;
}

/** The login dialogue of one connection. */
export class LoginDialogue {
  readonly #hub: Hub;
  readonly #settings: ServerSettings;
  readonly #door: Door;
  #requests = 0;
  #failures = 0;
  #unknownKey: { user: string; fingerprint: string } | undefined;
  #previous: Promise<void> = Promise.resolve();

  constructor(hub: Hub, settings: ServerSettings, door: Door) {
    this.#hub = hub;
    this.#settings = settings;
    this.#door = door;
  }

  handle(request: AuthContext): void {
    if (++this.#requests > MAX_REQUESTS + this.#settings.maxLoginAttempts) {
      this.#door.end('Too many login requests');
    } else if (request.username.length > MAX_USER_LENGTH || !this.#offers(request.method)) {
      this.#reject(request);
    } else if (request.method === 'publickey') {
      this.#inTurn(request, () => this.#checkKey(request));
    } else if (request.method === 'password') {
      this.#inTurn(request, () => this.#checkPassword(request, request.password));
    } else if (request.method === 'keyboard-interactive') {
      this.#prompt(request);
    }
  }

  /** For a connection that ends without a login. Keys that were only offered have left no trace yet. */
  abandoned(): void {
    if (!this.#unknownKey || this.#failures > 0) return;
    this.#auditRefusal(this.#unknownKey.user, `unknown key ${this.#unknownKey.fingerprint}`);
  }

  #offers(method: string): boolean {
    return this.#settings.authMethods.includes(method);
  }

  /** One check at a time, so that a client which does not wait for answers gains no attempts. */
  #inTurn(request: AuthContext, check: () => Promise<void>): void {
    this.#previous = this.#previous
      .then(() => (this.#door.signal.aborted ? undefined : check()))
      .catch((error) => {
        this.#hub.log.warn(`Cannot check a login from ${this.#door.origin}: ${messageOf(error)}`);
        this.#fail(request);
      })
      .catch(() => void this.#door.end('The login failed'));
  }

  #prompt(request: KeyboardAuthContext): void {
    request.prompt([{ prompt: 'Password: ', echo: false }], 'Password authentication', (answers) => {
      // An error in place of answers: the client has moved on to another method.
      if (Array.isArray(answers)) this.#inTurn(request, () => this.#checkPassword(request, answers[0]));
    });
  }

  async #checkPassword(request: AuthContext, password: unknown): Promise<void> {
    // A request to change the password makes it an object.
    if (typeof password !== 'string') return this.#fail(request);
    await this.#logIn(request, { type: 'password', password });
  }

  async #checkKey(request: PublicKeyAuthContext): Promise<void> {
    const { username, key, signature, blob, hashAlgo } = request;
    // `hashAlgo` is set only for RSA with SHA-2.
    if (!hashAlgo && forbidsSignature(this.#settings, key.algo)) {
      this.#hub.log.info(`Not taking a key from ${this.#door.origin}: sigAlgorithms leaves out ${key.algo}`);
      return this.#reject(request);
    }
    if (!signature || !blob) {
      const realm = this.#settings.sshRealm;
      const known = await this.#ask((security) => security.knowsKey(realm, username, key.data, this.#door.origin));
      if (this.#door.signal.aborted) return;
      if (known) return acceptKeyQuery(request);
      this.#unknownKey = { user: username, fingerprint: fingerprint(key.data) };
      return this.#reject(request);
    }
    // ssh2 would also read a key file's text here, so make sure that the key verified is the key looked up.
    const parsed = parser.parseKey(key.data);
    const wellFormed = !(parsed instanceof Error) && parsed.type === key.algo && parsed.getPublicSSH().equals(key.data);
    // `verify` gives an Error, which is truthy, for some bad signatures.
    if (wellFormed && parsed.verify(blob, signature, hashAlgo) === true) {
      return this.#logIn(request, { type: 'publickey', key: key.data });
    }
    this.#auditRefusal(username, `bad signature for the key ${fingerprint(key.data)}`);
    this.#fail(request);
  }

  async #logIn(request: AuthContext, credential: Credential): Promise<void> {
    const { origin, signal } = this.#door;
    const realm = this.#settings.sshRealm;
    const requiredRole = this.#settings.sshRole || undefined;
    const user = request.username;
    const identity = await this.#ask((security) => security.login({ realm, user, credential, origin, requiredRole }));
    if (signal.aborted) return;
    if (!identity) return this.#fail(request);
    if (this.#hasTooMany(identity)) {
      const reason = `Too many connections for this user (max-concurrent-sessions = ${this.#settings['max-concurrent-sessions']})`;
      this.#auditRefusal(user, reason);
      return void this.#door.end(reason);
    }
    this.#door.admit(identity);
    request.accept();
  }

  #hasTooMany({ user }: Identity): boolean {
    const limit = this.#settings['max-concurrent-sessions'];
    return limit > 0 && [...this.#hub.peers].filter((peer) => peer.identity?.user === user).length >= limit;
  }

  /** Waits out a restart of the security bundle. If it stays away, the client is told so. */
  async #ask<T>(question: (security: Security) => Promise<T>): Promise<T | undefined> {
    const security = await waitFor(this.#hub, best(Security), { signal: this.#door.signal, timeout: SECURITY_WAIT });
    if (security) return security.run(question);
    if (!this.#door.signal.aborted) await this.#door.end('The security bundle is not running. Restart the container');
    return undefined;
  }

  #auditRefusal(user: string, failure: string): void {
    const identity = { user, origin: this.#door.origin };
    this.#hub.context?.get(Security)?.audit({ identity, type: 'refusal', action: 'login', failure });
  }

  #fail(request: AuthContext): void {
    if (++this.#failures >= this.#settings.maxLoginAttempts) this.#door.end('Too many failed logins');
    else this.#reject(request);
  }

  #reject(request: AuthContext): void {
    if (!this.#door.signal.aborted) request.reject(this.#settings.authMethods as AuthContext['method'][]);
  }
}
