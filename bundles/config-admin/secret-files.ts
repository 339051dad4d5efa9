import { statSync } from 'node:fs';
import { pathInside } from './names.ts';
import type { Resolution } from './values/resolve.ts';

const PREFIX = 'secret:';

interface Watched {
  readonly paths: readonly string[];
  /** How the files looked at the last poll, and when they were last taken in. */
  seen?: string;
  applied?: string;
}

/** Notices changes to the files that `$[secret:…]` names. They may be hidden, in subfolders or behind links. */
export class SecretFiles {
  readonly #etc: string;
  readonly #byPid = new Map<string, Watched>();

  constructor(etc: string) {
    this.#etc = etc;
  }

  follow(pid: string, resolutions: readonly Resolution[]): void {
    const paths = resolutions
      .flatMap(({ references }) => references)
      .filter(({ name, outside }) => outside && name.startsWith(PREFIX))
      .flatMap(({ name }) => pathInside(this.#etc, name.slice(PREFIX.length)) ?? []);
    if (paths.length === 0) this.#byPid.delete(pid);
    else this.#byPid.set(pid, { ...this.#byPid.get(pid), paths: [...new Set(paths)] });
  }

  /** The PIDs whose files have changed and then held still since the last poll, so that none is read half written. */
  poll(): string[] {
    return [...this.#byPid].flatMap(([pid, watched]) => {
      const stamp = watched.paths.map(stampOf).join();
      const isDue = stamp === watched.seen && stamp !== watched.applied;
      watched.seen = stamp;
      if (isDue) watched.applied = stamp;
      return isDue ? pid : [];
    });
  }
}

function stampOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
  } catch {
    return 'absent';
  }
}
