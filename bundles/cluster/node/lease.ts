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

  get trusted(): boolean {
    return performance.now() < this.#trustedUntil;
  }

  /** Renews the lease, or takes a new one if it has run out. True if it is new. */
  async keep(etcd: Connection): Promise<boolean> {
    const sentAt = performance.now();
    const renewed = this.#id !== undefined && (await etcd.renewLease(this.#id));
    // After a freeze, an answer can arrive ahead of the timer.
    if (!renewed || !this.trusted) this.distrust();
    if (!renewed) this.#id = await etcd.grantLease(this.#seconds);
    etcd.signal.throwIfAborted();
    this.#trustedUntil = sentAt + this.#seconds * 1000 * TRUSTED_SHARE;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.distrust(), Math.max(0, this.#trustedUntil - performance.now()));
    return !renewed;
  }

  distrust(): void {
    clearTimeout(this.#timer);
    this.#trustedUntil = 0;
    this.#onLapse();
  }
}
