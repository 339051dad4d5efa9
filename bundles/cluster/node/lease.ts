import { CruetError } from 'cruet';
import type { Connection } from '../etcd/connection.ts';

/** The rest of a lease's time is for singletons to stop in. */
const TRUSTED_SHARE = 2 / 3;
const RENEWALS_PER_LEASE = 6;

/**
 * The node's one lease in etcd, which outlives a connection. It is trusted for a time counted on the monotonic clock
 * from when a renewal was sent: etcd, which counts from when it arrived, cannot end it sooner.
 */
export class Lease {
  readonly renewEveryMs: number;
  readonly #seconds: number;
  readonly #onLapse: () => void;
  #id: string | undefined;
  #trustedUntil = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(leaseMs: number, onLapse: () => void) {
    this.#seconds = Math.ceil(leaseMs / 1000);
    this.renewEveryMs = leaseMs / RENEWALS_PER_LEASE;
    this.#onLapse = onLapse;
  }

  get id(): string | undefined {
    return this.#id;
  }

  requireId(): string {
    if (this.#id !== undefined) return this.#id;
    throw new CruetError('ETCD_REFUSED', 'etcd has given this node no lease. See health:check, then try again.');
  }

  get trusted(): boolean {
    return performance.now() < this.#trustedUntil;
  }

  /** False if the lease has run out. The node then has none. */
  async renew(etcd: Connection): Promise<boolean> {
    const sentAt = performance.now();
    const renewed = await etcd.renewLease(this.requireId());
    // After a freeze, an answer can arrive ahead of the timer.
    if (!renewed || !this.trusted) this.distrust();
    if (renewed) this.#trust(etcd, sentAt);
    else this.#id = undefined;
    return renewed;
  }

  /** Takes a new lease, and gives its id. */
  async take(etcd: Connection): Promise<string> {
    const sentAt = performance.now();
    this.#id = await etcd.grantLease(this.#seconds);
    this.#trust(etcd, sentAt);
    return this.#id;
  }

  distrust(): void {
    clearTimeout(this.#timer);
    this.#trustedUntil = 0;
    this.#onLapse();
  }

  #trust(etcd: Connection, sentAt: number): void {
    etcd.signal.throwIfAborted();
    this.#trustedUntil = sentAt + this.#seconds * 1000 * TRUSTED_SHARE;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.distrust(), Math.max(0, this.#trustedUntil - performance.now()));
  }
}
