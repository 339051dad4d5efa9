import { spawn } from 'node:child_process';
import { openSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { makeFolder } from '../../lib/files/make-folder.ts';
import type { Paths } from '../contracts/framework.ts';
import { CruetError } from '../errors.ts';
import { isRunning } from '../resources/child-process.ts';
import type { LockState } from './lock.ts';

/** What a container that was started in the background tells the process that started it. */
export type BootMessage = { warning: string } | { ready: string } | { failed: string };

/** Runs `args` with this Node in the background, and resolves with its message once the container is ready or stands by. */
export function startInBackground(
  paths: Paths,
  args: readonly string[],
  onWarning: (line: string) => void,
): Promise<string> {
  const redirect = process.env.KARAF_REDIRECT;
  if (redirect) makeFolder(dirname(redirect));
  const output = redirect ? openSync(redirect, 'a') : 'ignore';
  const child = spawn(process.execPath, [...process.execArgv, ...args], {
    detached: true,
    windowsHide: true,
    stdio: ['ignore', output, output, 'ipc'],
  });
  return new Promise((resolve, reject) => {
    let failure: string | undefined;
    child.on('message', (message: BootMessage) => {
      if ('warning' in message) onWarning(message.warning);
      else if ('failed' in message) failure = message.failed;
      else resolve(message.ready);
    });
    child.on('error', reject).on('close', (status, signal) => {
      const ended = `The container ended with ${signal ?? `status ${status}`} before it was ready.`;
      reject(new CruetError('BOOT_FAILED', failure ?? `${ended} See ${join(paths.log, 'karaf.log')}.`));
    });
  });
}

/** Karaf's statuses: 0 running, 1 ended without a shutdown, 3 not running. */
export function statusOf(lock: LockState): number {
  return { held: 0, stale: 1, free: 3, copied: 3 }[lock.state];
}

/** Asks a container, or a standby, to shut down and waits for it. */
export async function stopProcess(pid: number, options: { timeoutMs: number; force: boolean }): Promise<void> {
  const endsAfter = async (signal: NodeJS.Signals, timeoutMs: number): Promise<boolean> => {
    try {
      process.kill(pid, signal);
    } catch {
      if (!isRunning(pid)) return true;
      throw new CruetError('NOT_OWNER', `Pid ${pid} belongs to another account. Stop the container as that one.`);
    }
    for (const deadline = Date.now() + timeoutMs; isRunning(pid) && Date.now() < deadline; ) await sleep(20);
    return !isRunning(pid);
  };
  if ((await endsAfter('SIGTERM', options.timeoutMs)) || (options.force && (await endsAfter('SIGKILL', 5000)))) return;
  throw new CruetError(
    'STILL_RUNNING',
    `The container, pid ${pid}, has not stopped within ${options.timeoutMs / 1000} s. Wait, or add --force to kill it.`,
  );
}
