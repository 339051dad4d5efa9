import type { DownloadLimits } from '../../../lib/files/download.ts';

const MAX_TIMER_MS = 2 ** 31 - 1;

export function downloadLimits(properties: ReadonlyMap<string, string>): DownloadLimits {
  const count = (key: string, fallback: number): number => {
    const value = Number(properties.get(key));
    return value >= 1 ? value : fallback;
  };
  return {
    maxBytes: count('cruet.bundle.maxBytes', 512 * 1024 * 1024),
    idleMs: Math.min(count('cruet.download.idleTimeout', 30_000), MAX_TIMER_MS),
    totalMs: Math.min(count('cruet.download.timeout', 600_000), MAX_TIMER_MS),
  };
}
