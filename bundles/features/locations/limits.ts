import { CruetError } from 'cruet';
import type { DownloadLimits } from '../../../lib/files/download.ts';

const MAX_TIMER_MS = 2 ** 31 - 1;

export function downloadLimits(properties: ReadonlyMap<string, string>): DownloadLimits {
  const count = (key: string, fallback: number): number => {
    const text = properties.get(key)?.trim();
    if (!text) return fallback;
    if (Number(text) >= 1) return Number(text);
    throw new CruetError('INVALID_PROPERTY', `${key} is ${JSON.stringify(text)}. Give a whole number from 1 up.`);
  };
  return {
    maxBytes: count('cruet.bundle.maxBytes', 512 * 1024 * 1024),
    idleMs: Math.min(count('cruet.download.idleTimeout', 30_000), MAX_TIMER_MS),
    totalMs: Math.min(count('cruet.download.timeout', 600_000), MAX_TIMER_MS),
  };
}
