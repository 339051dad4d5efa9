// A process cannot see how it dies, so a `kill -9` and a crash in native code leave the same trace. Its parent can see.
// After a boot that ended in a bundle's code, the container therefore boots once in a child process, and watches it.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Paths } from '../contracts/framework.ts';
import { messageOf } from '../errors.ts';
import { AFTERMATH_MS, type BootMark, readBootMark, takeBootMark } from '../lifecycle/boot-guard.ts';
import type { Culprit } from '../lifecycle/crashes.ts';
import { readEnvironment } from './environment.ts';
import { HOME } from './paths.ts';
import { BEAT_MS, LIFELINE_FD, READY, TRIAL_FLAG } from './trial-child.ts';
import { MAX_TIMER_MS, readTuning } from './tuning.ts';

/** The trial outlasts the moment at which the last boot ended by this much. */
const MARGIN_MS = 1000;
/** For a kill of the whole process tree to reach this process too, and for a child to stop when the container is told to. */
const GRACE_MS = 2000;

interface TrialOptions {
  readonly paths: Paths;
  readonly properties: ReadonlyMap<string, string>;
  onWarning(line: string): void;
}

export interface TrialOutcome {
  readonly culprit?: Culprit;
  /** The container was told to shut down while the trial ran. */
  readonly shutDown?: boolean;
}

/** Does nothing unless the last boot ended in a bundle's code. The caller holds the lock. */
export async function tryBoot(
  { paths, properties, onWarning }: TrialOptions,
  ended: AbortSignal,
): Promise<TrialOutcome> {
  const suspect = takeBootMark(paths);
  // Whoever starts a debugger wants to see the fault.
  if (!suspect || (process.features.inspector && process.getBuiltinModule('node:inspector').url())) return {};
  const { timeLimitMs } = readTuning(readEnvironment(paths, properties).properties);
  onWarning(
    `The last boot ended while code of bundle ${suspect.id} was running. ` +
      'A trial boot in a child process comes first, to see whether that bundle is the cause.',
  );
  try {
    const child = spawnTrial(properties, timeLimitMs);
    const { ending, asked, frozen } = await watch(child, { paths, suspect, timeLimitMs, ended });
    if (ending === 'SIGKILL' && frozen === undefined) await sleep(GRACE_MS);
    const lastRunning = takeBootMark(paths)?.id;
    if (ended.aborted) return { shutDown: true };
    if ((frozen ?? lastRunning) !== suspect.id) return { shutDown: ending === 'status 0' && !asked };
    const act = frozen ? `froze the process for ${timeLimitMs} ms` : `ended the process with ${ending}`;
    return { culprit: { id: suspect.id, cause: `The last boot ended in its code, and in a trial boot it ${act}.` } };
  } catch (error) {
    onWarning(`The trial boot could not be made: ${messageOf(error)}`);
    return {};
  }
}

function spawnTrial(properties: ReadonlyMap<string, string>, timeLimitMs: number): ChildProcess {
  const definitions = new Map(properties)
    .set('karaf.startLocalConsole', 'false')
    // Or the child would break off an endless `start` just as it is about to count as a freeze.
    .set('cruet.lifecycle.timeout', String(Math.min(2 * timeLimitMs, MAX_TIMER_MS)));
  const words = ['server', TRIAL_FLAG, ...[...definitions].map(([key, value]) => `-D${key}=${value}`)];
  return process
    .getBuiltinModule('node:child_process')
    .spawn(process.execPath, [...process.execArgv, join(HOME, 'bin', 'cruet.js'), ...words], {
      // In a process group of its own, no signal that is meant for the container reaches it.
      detached: true,
      windowsHide: true,
      stdio: ['ignore', 'ignore', 'inherit', 'pipe'],
    });
}

interface Watch {
  readonly paths: Paths;
  readonly suspect: BootMark;
  readonly timeLimitMs: number;
  readonly ended: AbortSignal;
}

interface Sighting {
  /** The child's signal or status. */
  readonly ending: string;
  /** Whether it was asked to shut down. */
  readonly asked: boolean;
  /** The bundle in whose code it was killed for a freeze, or 0 for none. */
  readonly frozen: number | undefined;
}

async function watch(child: ChildProcess, { paths, suspect, timeLimitMs, ended }: Watch): Promise<Sighting> {
  const timers: NodeJS.Timeout[] = [];
  let asked = false;
  let frozen: number | undefined;
  let silence = { id: 0, ms: 0 };
  const askToStop = (): void => {
    asked = true;
    child.kill('SIGTERM');
  };
  const cutShort = (): void => {
    askToStop();
    timers.push(setTimeout(() => child.kill('SIGKILL'), GRACE_MS));
  };
  // Counted in turns of this timer, not by the clock, so that a pause of the whole machine is no freeze.
  const countSilence = (): void => {
    const id = readBootMark(paths)?.id ?? silence.id;
    silence = { id, ms: id === silence.id ? silence.ms + BEAT_MS : 0 };
    if (silence.ms <= timeLimitMs) return;
    frozen ??= id;
    child.kill('SIGKILL');
  };
  const lifeline = child.stdio[LIFELINE_FD];
  lifeline
    ?.on('error', () => {})
    .on('data', (beats: Buffer) => {
      silence = { id: 0, ms: 0 };
      if (beats.includes(READY)) timers.push(setTimeout(askToStop, Math.min(suspect.ageMs, AFTERMATH_MS) + MARGIN_MS));
    });
  timers.push(setInterval(countSilence, BEAT_MS));
  if (ended.aborted) cutShort();
  ended.addEventListener('abort', cutShort);
  try {
    const [status, signal] = await once(child, 'exit');
    return { ending: signal ?? `status ${status}`, asked, frozen };
  } finally {
    ended.removeEventListener('abort', cutShort);
    for (const timer of timers) clearTimeout(timer);
    lifeline?.destroy();
  }
}
