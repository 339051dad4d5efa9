import { CruetError } from '../errors.ts';

export interface BundleLimits {
  /** Unpacked. */
  readonly maxBytes: number;
  readonly maxEntries: number;
}

export const DEFAULT_BUNDLE_LIMITS: BundleLimits = { maxBytes: 512 * 1024 * 1024, maxEntries: 50_000 };

export const NO_LIMITS: BundleLimits = { maxBytes: Number.POSITIVE_INFINITY, maxEntries: Number.POSITIVE_INFINITY };

/** Counts the files of one bundle against the limits. */
export class Allowance {
  readonly #limits: BundleLimits;
  #bytes = 0;
  #entries = 0;

  constructor(limits: BundleLimits) {
    this.#limits = limits;
  }

  spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.#limits.maxBytes) throw tooLarge(`${this.#limits.maxBytes} bytes`, 'maxBytes');
    if (++this.#entries > this.#limits.maxEntries) throw tooLarge(`${this.#limits.maxEntries} entries`, 'maxEntries');
  }
}

function tooLarge(limit: string, name: keyof BundleLimits): CruetError {
  return new CruetError(
    'BUNDLE_TOO_LARGE',
    `The bundle holds more than ${limit}. Leave files out, or raise cruet.bundle.${name} in etc/system.properties.`,
  );
}
