import { once } from 'node:events';
import { constants } from 'node:os';
import { join } from 'node:path';
import { stampOf } from '../files/stamp.ts';
import { HOME } from './paths.ts';

/** Given to a process that runs in its parent's stead, and must not outlive it. */
export const RELAUNCH_FLAG = '--relaunched';

function stampOfPackage(): string {
  // The command as it was called may be a link, which an upgrade points at another home.
  const files = [process.argv[1] ?? HOME, join(HOME, 'package.json'), join(HOME, 'dist', 'container.cjs')];
  return files.map((path) => stampOf(path)).join();
}

/** Gives a function that tells whether the installed package is no longer the one that this process has loaded. */
export function watchForUpgrade(): () => boolean {
  const loaded = stampOfPackage();
  return () => stampOfPackage() !== loaded;
}

/**
 * Runs the installed package in this process's place. Node before 22.15 cannot replace a process, so there this one
 * stays as the parent, since a supervisor knows its pid: it passes signals on and gives the child's status.
 */
export async function relaunch(words: readonly string[]): Promise<number> {
  const args = [...process.execArgv, process.argv[1] ?? '', ...words];
  const { execve } = process as { execve?: (file: string, args: string[], env: NodeJS.ProcessEnv) => never };
  if (execve && process.platform !== 'win32') execve(process.execPath, [process.execPath, ...args], process.env);

  if (process.features.inspector) process.getBuiltinModule('node:inspector').close();
  const child = process.getBuiltinModule('node:child_process').spawn(process.execPath, [...args, RELAUNCH_FLAG], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  // A terminal's SIGINT reaches the child too, and a second one would cut its shutdown short.
  process.removeAllListeners('SIGINT').on('SIGINT', () => child.kill('SIGTERM'));
  for (const signal of ['SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'] as const)
    process.on(signal, () => child.kill(signal));
  const [status, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  return status ?? 128 + constants.signals[signal];
}
