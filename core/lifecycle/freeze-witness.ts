import { asKernel } from '../ambient.ts';

const BEAT_MS = 100;
const MISSED_BEATS = 5;

const WITNESS = `
const { beats, file, position } = require('node:worker_threads').workerData;
for (let missed = 0; ; ) {
  const wasFrozen = missed >= ${MISSED_BEATS};
  const before = Atomics.load(beats, 0);
  Atomics.wait(beats, 0, before, ${BEAT_MS});
  missed = Atomics.load(beats, 0) === before ? missed + 1 : 0;
  if (missed >= ${MISSED_BEATS} !== wasFrozen) require('node:fs').writeSync(file, wasFrozen ? ' ' : '!', position);
}`;

/** A thread that keeps a `!` at a position of an open file while this one is frozen. Gives the function that ends it. */
export function startFreezeWitness(file: number, position: number): () => Promise<unknown> {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  const beats = new Int32Array(new SharedArrayBuffer(4));
  return asKernel(() => {
    const thread = new Worker(WITNESS, { eval: true, execArgv: [], env: {}, workerData: { beats, file, position } });
    // Without a witness, a freeze looks like a kill.
    thread.on('error', () => {}).unref();
    const pulse = setInterval(() => Atomics.add(beats, 0, 1), BEAT_MS).unref();
    return () => {
      clearInterval(pulse);
      return thread.terminate();
    };
  });
}
