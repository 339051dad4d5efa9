import { exitWith } from './exit.ts';
import { runContainer } from './launchers.ts';

/** `saveCache` is called once the container is up, and so holds the lock on its base. */
export function main(args: readonly string[], saveCache: (() => Promise<void>) | undefined): void {
  exitWith(runContainer(args, saveCache));
}
