import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 10;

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
