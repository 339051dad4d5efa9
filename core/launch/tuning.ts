import { OFF_PROPERTY, STANDARD_BUNDLES } from '../../lib/files/standard-bundles.ts';
import { CruetError } from '../errors.ts';
import { type BundleLimits, DEFAULT_BUNDLE_LIMITS } from '../loader/limits.ts';

export const MAX_TIMER_MS = 2 ** 31 - 1;

/** The kernel's own settings, from system properties. etc/system.properties describes each. */
export interface Tuning {
  readonly beginningStartLevel: number;
  readonly defaultStartLevel: number;
  readonly systemStartLevel: number;
  readonly timeLimitMs: number;
  readonly pollMs: number;
  readonly crashLimit: number;
  readonly crashBackoffMs: number;
  readonly workerHeapMb: number;
  readonly workerUnresponsiveMs: number;
  readonly standardBundlesOff: readonly string[];
  readonly bundleLimits: BundleLimits;
}

function invalid(key: string, text: string, wanted: string): CruetError {
  return new CruetError(
    'INVALID_PROPERTY',
    `${key} is ${JSON.stringify(text)}. Give ${wanted}; etc/system.properties describes it.`,
  );
}

function readCount(properties: ReadonlyMap<string, string>, key: string, fallback: number, max = MAX_TIMER_MS): number {
  const text = properties.get(key)?.trim();
  if (!text) return fallback;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= max) return Number(text);
  throw invalid(key, text, `a whole number from 1 to ${max}`);
}

export function readSwitch(properties: ReadonlyMap<string, string>, key: string, fallback: boolean): boolean {
  const text = properties.get(key)?.trim().toLowerCase() || String(fallback);
  if (text !== 'true' && text !== 'false') throw invalid(key, text, 'true or false');
  return text === 'true';
}

/** A misspelt name is refused, since it would leave a bundle on that someone believes to be off. */
function readBundlesOff(properties: ReadonlyMap<string, string>): string[] {
  const text = properties.get(OFF_PROPERTY) ?? '';
  const names = text.split(/[\s,]+/).filter((name) => name !== '');
  if (names.every((name) => STANDARD_BUNDLES.has(name))) return names;
  throw invalid(OFF_PROPERTY, text, `some of ${[...STANDARD_BUNDLES.keys()].join(', ')}`);
}

/** The milliseconds between a standby's tries for the lock, or `undefined` if a second start is to be refused. */
export function readStandbyDelay(properties: ReadonlyMap<string, string>): number | undefined {
  return readSwitch(properties, 'karaf.lock.slave.block', true)
    ? undefined
    : readCount(properties, 'karaf.lock.delay', 1000);
}

export function readTuning(properties: ReadonlyMap<string, string>): Tuning {
  const count = (key: string, fallback: number, max?: number): number => readCount(properties, key, fallback, max);
  // The launcher reads these two, and they are checked with the rest.
  for (const key of ['karaf.clean.all', 'karaf.clean.cache']) readSwitch(properties, key, false);
  return {
    beginningStartLevel: count('org.osgi.framework.startlevel.beginning', 100),
    defaultStartLevel: count('karaf.startlevel.bundle', 80),
    systemStartLevel: count('karaf.systemBundlesStartLevel', 50),
    timeLimitMs: count('cruet.lifecycle.timeout', 30_000),
    pollMs: count('felix.fileinstall.poll', 1000),
    crashLimit: count('cruet.crash.limit', 5),
    crashBackoffMs: count('cruet.crash.backoff', 250),
    workerHeapMb: count('cruet.worker.maxHeapMb', 256),
    workerUnresponsiveMs: count('cruet.worker.unresponsive', 10_000),
    standardBundlesOff: readBundlesOff(properties),
    bundleLimits: {
      maxBytes: count('cruet.bundle.maxBytes', DEFAULT_BUNDLE_LIMITS.maxBytes, Number.MAX_SAFE_INTEGER),
      maxEntries: count('cruet.bundle.maxEntries', DEFAULT_BUNDLE_LIMITS.maxEntries),
    },
  };
}
