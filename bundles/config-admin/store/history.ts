import { createHash } from 'node:crypto';
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { CruetError, type Logger, messageOf } from 'cruet';
import type { ConfigChanges, ConfigFileType, ConfigRevision, ConfigValue } from '../api.ts';
import { mapWithPauses, pause } from '../pause.ts';
import { isSame } from '../values/entries.ts';
import { MASK, maskChange } from '../values/secrets.ts';
import { isDamage, readVersioned, writeVersioned } from './versioned-file.ts';

const MAX_REVISIONS = 50;
const MAX_LENGTH = 256 * 1024;
const MAX_DELETED_PIDS = 200;

export interface PidHistory {
  readonly pid: string;
  /** So that a deleted file comes back as it was named. */
  readonly type: ConfigFileType;
  readonly revisions: readonly ConfigRevision[];
}

type IsSecret = (key: string) => boolean;

/** Who changed what and when: a file for each PID that has changed. */
export class History {
  readonly #folder: string;
  readonly #log: Logger;
  #tail: Promise<unknown> = Promise.resolve();

  constructor(dataDir: string, log: Logger) {
    this.#folder = join(dataDir, 'history');
    this.#log = log;
  }

  read(pid: string): Promise<PidHistory | undefined> {
    return this.#inTurn(() => this.#load(this.#pathOf(pid)));
  }

  /** Never rejects: the change itself is made. */
  record(
    { pid, type }: Omit<PidHistory, 'revisions'>,
    change: Omit<ConfigRevision, 'revision' | 'time'>,
    isSecret: IsSecret,
  ): Promise<void> {
    return this.#rewrite(pid, async (earlier) => {
      const revision = (earlier?.revisions.at(-1)?.revision ?? 0) + 1;
      const all = [...(earlier?.revisions ?? []), { revision, time: Date.now(), ...change }];
      const revisions = await masked(all.slice(-MAX_REVISIONS), isSecret);
      while (revisions.length > 1 && JSON.stringify(revisions).length > MAX_LENGTH) revisions.shift();
      await pause();
      return { pid, type, revisions };
    });
  }

  /** For keys that were recorded before a bundle declared them secret. */
  scrub(pid: string, isSecret: IsSecret): Promise<void> {
    return this.#rewrite(
      pid,
      async (earlier) => earlier && { ...earlier, revisions: await masked(earlier.revisions, isSecret) },
    );
  }

  /** Drops the oldest histories of PIDs that are no more. */
  async prune(livePids: Iterable<string>): Promise<void> {
    const live = new Set([...livePids].map((pid) => this.#pathOf(pid)));
    const names = await readdir(this.#folder).catch(() => []);
    const paths = names.map((name) => join(this.#folder, name)).filter((path) => !live.has(path));
    if (paths.length <= MAX_DELETED_PIDS) return;
    const dated = await Promise.all(
      paths.map(async (path) => ({ path, time: (await stat(path).catch(() => undefined))?.mtimeMs ?? 0 })),
    );
    dated.sort((first, second) => second.time - first.time);
    for (const { path } of dated.slice(MAX_DELETED_PIDS)) await rm(path, { force: true });
  }

  async idle(): Promise<void> {
    await this.#tail;
  }

  /** One file at a time, so that a thousand changes at once leave the disk and the descriptors to others. */
  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#tail.then(task);
    this.#tail = result.catch(() => undefined);
    return result;
  }

  #rewrite(pid: string, change: (earlier: PidHistory | undefined) => Promise<PidHistory | undefined>): Promise<void> {
    const path = this.#pathOf(pid);
    return this.#inTurn(async () => {
      const earlier = await this.#load(path);
      const history = await change(earlier);
      if (history && !isSame(history, earlier)) await writeVersioned(path, history);
    }).catch((error) => this.#log.warn(`The history of ${pid} cannot be written: ${messageOf(error)}`));
  }

  async #load(path: string): Promise<PidHistory | undefined> {
    try {
      return await readVersioned<PidHistory>(path, ({ revisions }) => Array.isArray(revisions));
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.#log.warn(error.message);
      return undefined;
    }
  }

  /** A digest, since two PIDs may differ only in case. */
  #pathOf(pid: string): string {
    return join(this.#folder, `${createHash('sha256').update(pid).digest('hex').slice(0, 32)}.json`);
  }
}

export async function masked(revisions: readonly ConfigRevision[], isSecret: IsSecret): Promise<ConfigRevision[]> {
  const result: ConfigRevision[] = [];
  for (const revision of revisions) {
    const changes = await mapWithPauses(revision.changes, (change) => maskChange(change, isSecret(change.key)));
    result.push({ ...revision, changes });
  }
  return result;
}

/** The changes that undo all revisions after `target`, and the secret keys whose old values are not known. */
export function undoing(
  pid: string,
  revisions: readonly ConfigRevision[],
  target: number | undefined,
): { revision: number; changes: ConfigChanges; lost: string[] } {
  const first = revisions[0]?.revision;
  const last = revisions.at(-1)?.revision;
  if (first === undefined || last === undefined) {
    throw new CruetError('NO_SUCH_REVISION', `${pid} has no recorded change to roll back.`);
  }
  const revision = target ?? last - 1;
  if (!(revision >= first - 1 && revision < last)) {
    throw new CruetError(
      'NO_SUCH_REVISION',
      `${pid} is at revision ${last}. Give one from ${first - 1} to ${last - 1}.`,
    );
  }
  const oldest = new Map<string, ConfigValue | undefined>();
  for (const { changes } of revisions.filter((each) => each.revision > revision).reverse()) {
    for (const { key, before } of changes) oldest.set(key, before);
  }
  const lost = [...oldest.keys()].filter((key) => oldest.get(key) === MASK);
  return { revision, changes: Object.fromEntries([...oldest].filter(([, value]) => value !== MASK)), lost };
}
