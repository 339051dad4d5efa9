import { CruetError } from 'cruet';

const SPARED_MS = 5000;

/**
 * After a failed upload, rclone removes what it takes for the partial file, often on another connection. That would be
 * the old file. So a path cannot be removed while an upload to it is moving, or has only just failed.
 */
export class SparedFiles {
  /** Oldest first. */
  readonly #until = new Map<string, number>();

  spare(path: string): void {
    const now = performance.now();
    this.#until.delete(path);
    this.#until.set(path, now + SPARED_MS);
    for (const [oldest, until] of this.#until) {
      if (until > now) break;
      this.#until.delete(oldest);
    }
  }

  release(path: string): void {
    this.#until.delete(path);
  }

  requireRemovable(path: string): void {
    if ((this.#until.get(path) ?? 0) <= performance.now()) return;
    const reason = 'An upload to this file is under way or has just failed, so the old file is kept';
    throw new CruetError('EBUSY', `${reason}. Try again in ${SPARED_MS / 1000} s`);
  }
}
