type Collect = (options?: { type: 'minor' }) => void;

let collect: Collect | undefined;

/** V8's `gc`, without leaving it exposed to the contexts and workers that come later. */
export function garbageCollector(): Collect {
  collect ??= (globalThis.gc as Collect | undefined) ?? exposeOnce();
  return collect;
}

function exposeOnce(): Collect {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  const { runInNewContext } = process.getBuiltinModule('node:vm');
  setFlagsFromString('--expose-gc');
  const found = runInNewContext('gc') as Collect;
  setFlagsFromString('--no-expose-gc');
  return found;
}
