import { garbageCollector } from '../v8/collector.ts';

/** Less than the least room that V8 leaves above a heap before it collects all of it. */
const BYTES_BETWEEN_SWEEPS = 3 * 1024 * 1024;

let unswept = 0;

/**
 * Node reads a socket into a new buffer each time. V8 counts those against the whole heap until its next minor
 * collection, so an upload would set off a full one every 25 MB, stalling every bundle. Minor ones in time prevent that.
 */
export function noteSpent(bytes: number): void {
  unswept += bytes;
  if (unswept < BYTES_BETWEEN_SWEEPS) return;
  unswept = 0;
  garbageCollector()({ type: 'minor' });
}
