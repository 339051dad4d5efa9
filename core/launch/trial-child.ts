// The child's side of a trial boot (trial-boot.ts).
import { once } from 'node:events';
import { writeSync } from 'node:fs';

export const TRIAL_FLAG = '--trial-boot';
/** The pipe to the parent. It carries a byte for each beat, and closes when the parent dies. */
export const LIFELINE_FD = 3;
export const BEAT_MS = 100;
export const READY = 'r';

/** In a thread, since the main one may be frozen. */
const DIE_WITH_PARENT = `
new (require('node:net').Socket)({ fd: ${LIFELINE_FD}, writable: false })
  .on('error', () => {})
  .on('close', () => process.kill(process.pid, 'SIGKILL'))
  .resume();
require('node:worker_threads').parentPort.postMessage('watching');`;

/** Ties this process to its parent, under whose lock it runs. Gives the function that reports the end of the boot. */
export async function joinTrial(): Promise<() => void> {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  await once(new Worker(DIE_WITH_PARENT, { eval: true, execArgv: [], env: {} }), 'message');
  const send = (byte: string): void => {
    try {
      writeSync(LIFELINE_FD, byte);
    } catch {
      // The parent is paused or gone.
    }
  };
  setInterval(send, BEAT_MS, '.');
  return () => send(READY);
}
