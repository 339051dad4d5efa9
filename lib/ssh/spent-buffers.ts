/** Less than the least room that V8 leaves above a heap before it collects all of it. */
const BYTES_BETWEEN_SWEEPS = 3 * 1024 * 1024;

type Collect = (options: { type: 'minor' }) => void;

let collect: Collect | undefined;
let unswept = 0;

/**
 * Node reads a socket into a new buffer each time. V8 counts those against the whole heap until its next minor
 * collection, so an upload would set off a full one every 25 MB, stalling every bundle. Minor ones in time prevent that.
 */
export function noteSpent(bytes: number): void {
  unswept += bytes;
  if (unswept < BYTES_BETWEEN_SWEEPS) return;
  unswept = 0;
  collect ??= findCollector();
  collect({ type: 'minor' });
}

function findCollector(): Collect {
  if (globalThis.gc) return globalThis.gc as Collect;
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  const { runInNewContext } = process.getBuiltinModule('node:vm');
  setFlagsFromString('--expose-gc');
  const found = runInNewContext('gc') as Collect;
  setFlagsFromString('--no-expose-gc');
  return found;
}
