import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 10;
const ITEMS_PER_STEP = 500;

let sliceStart: number | undefined;

/** Lets requests and timers have their turn between the steps of a large change. A small one goes straight on. */
export async function pause(): Promise<void> {
  if (sliceStart !== undefined && performance.now() - sliceStart >= SLICE_MS) await nextTurn();
  if (sliceStart !== undefined) return;
  sliceStart = performance.now();
  setImmediate(() => {
    sliceStart = undefined;
  });
}

/** `Array.map`, with pauses. */
export async function mapWithPauses<Item, Result>(
  items: Iterable<Item>,
  convert: (item: Item) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    if (results.length % ITEMS_PER_STEP === 0) await pause();
    results.push(convert(item));
  }
  return results;
}
