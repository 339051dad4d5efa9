import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { BundleContext } from 'cruet';
import { Security } from 'cruet/security';
import type { SshChannel } from 'cruet/ssh';
import { codeOf, denied, explain } from './errors.ts';
import { LEVEL, type Rules } from './rules.ts';

/** How old the roles may be for the next piece of a file that is open already. */
export const OPEN_FILE_ROLES_MS = 250;
/** And for any other request: enough for a burst of them to share one look-up. */
const ROLES_MS = 5;
const SECURITY_PATIENCE_MS = 10_000;
const LONGEST_TURN_MS = 10;
const LOCK = /^\/lock(\.takeover)?(\/|$)/;

/** What the user of one channel may do now, and the record of what they did. */
export class Access {
  readonly #context: BundleContext;
  readonly #rules: () => Rules;
  readonly #channel: Pick<SshChannel, 'identity' | 'signal'>;
  readonly #protocol: string;
  #security: Security | undefined;
  #roles: readonly string[] = [];
  #askedAt = Number.NEGATIVE_INFINITY;
  #yieldedAt = 0;

  constructor(context: BundleContext, rules: () => Rules, channel: SshChannel, protocol: string) {
    this.#context = context;
    this.#rules = rules;
    this.#channel = channel;
    this.#protocol = protocol;
  }

  get isAdmin(): boolean {
    return this.#roles.includes('admin');
  }

  /** Comes before each request. It also lets others have a turn, since most requests never wait for anything. */
  async refresh(maxAgeMs = ROLES_MS): Promise<void> {
    const now = performance.now();
    if (now - this.#yieldedAt > LONGEST_TURN_MS) {
      await nextTurn();
      this.#yieldedAt = performance.now();
    }
    if (now - this.#askedAt < maxAgeMs) return;
    const { identity, signal } = this.#channel;
    // A transfer sits out a restart of the security bundle.
    while (!this.#context.get(Security) && !signal.aborted && performance.now() - now < SECURITY_PATIENCE_MS) {
      await sleep(20);
    }
    const security = this.#context.get(Security);
    this.#security = security ?? this.#security;
    this.#roles = (await security?.rolesOf(identity)) ?? [];
    this.#askedAt = now;
  }

  /** Also true of the folders on the way to something that may be read. */
  maySee(path: string): boolean {
    if (this.mayRead(path)) return true;
    return this.#rules()
      .levelsFrom(this.#roles, path)
      .some((level) => level > LEVEL.deny);
  }

  mayRead(path: string): boolean {
    return this.#rules().levelAt(this.#roles, path) >= LEVEL.read;
  }

  requireSight(path: string): void {
    if (!this.maySee(path)) this.requireRead(path);
  }

  requireRead(path: string): void {
    if (!this.mayRead(path)) throw denied('your roles may not read this path. The rules are in etc/cruet.sftp.cfg');
  }

  /** With `andBelow`, for moving a folder, no rule below it may say otherwise. */
  requireWrite(path: string, andBelow = false): void {
    const rules = this.#rules();
    const levels = andBelow ? rules.levelsFrom(this.#roles, path) : [rules.levelAt(this.#roles, path)];
    if (levels.some((level) => level < LEVEL.write)) {
      throw denied('your roles may not change this path. The rules are in etc/cruet.sftp.cfg');
    }
    if (LOCK.test(path)) throw denied('the running container keeps its lock here');
  }

  recordChange(action: string, error?: unknown): void {
    this.#record(codeOf(error) === 'EACCES' ? 'refusal' : 'change', action, error);
  }

  /** Other errors changed nothing and kept nobody out, so they are not recorded. */
  recordRefusal(action: string, error: unknown): void {
    if (codeOf(error) === 'EACCES') this.#record('refusal', action, error);
  }

  #record(type: 'change' | 'refusal', action: string, error: unknown): void {
    (this.#context.get(Security) ?? this.#security)?.audit({
      identity: this.#channel.identity,
      type,
      action: `${this.#protocol} ${action}`,
      failure: error === undefined ? undefined : explain(error),
    });
  }
}
