import type { Configuration, ConfigValues, Setting } from 'cruet/config';
import { list, read, run } from '../client.ts';
import { textOf } from '../format.ts';
import type { Rights } from '../session.ts';
import { Store } from '../store.ts';

export interface Subject {
  readonly pid: string;
  /** Absent while there is no file. */
  readonly configuration: Configuration | undefined;
  readonly isDeclared: boolean;
}

/** `before` is what the file said when the user began. `undefined` stands for a key that is not in the file. */
export interface Edit {
  readonly key: string;
  readonly before: string | undefined;
  readonly after: string | undefined;
}

export type Written = ReadonlyMap<string, string | undefined>;

/** By PID. They last while the user looks at other views. */
export const drafts = new Store<ReadonlyMap<string, readonly Edit[]>>(new Map());

addEventListener('beforeunload', (event) => drafts.value.size > 0 && event.preventDefault());

export function setDraft(pid: string, edits: readonly Edit[]): void {
  const next = new Map(drafts.value);
  if (edits.length > 0) next.set(pid, edits);
  else next.delete(pid);
  drafts.set(next);
}

export function mayEdit(rights: Rights): boolean {
  return ['config:edit', 'config:property-set', 'config:update'].every(rights.may);
}

/** Whether it is one that only an admin may change, and the user is none. */
export async function readReserved(pid: string, rights: Rights): Promise<boolean> {
  return !rights.isAdmin && read(`reserved?pid=${encodeURIComponent(pid)}`);
}

export async function readSettings({ pid, isDeclared }: Subject): Promise<ReadonlyMap<string, Setting>> {
  const rows = isDeclared ? await list<(Setting & { key: string })[]>('config:meta', '--', pid) : [];
  return new Map(rows.map((row) => [row.key, row]));
}

/** Before substitution, so that saving a value keeps its `${…}`. */
export async function readWritten(pid: string): Promise<Written> {
  const exists = (await run([['config:exists', '--', pid]])).output.trim() === 'true';
  const values = exists ? await list<ConfigValues>('config:property-list', '--raw', `--pid=${pid}`) : {};
  return new Map(Object.entries(values).map(([key, value]) => [key, textOf(value)]));
}

/** All the edits or none. Gives what the container has to say about them. */
export async function save(pid: string, edits: readonly Edit[]): Promise<string> {
  const staging = edits.map(({ key, after }) =>
    after === undefined ? ['config:property-delete', '--', key] : ['config:property-set', '--', key, after],
  );
  return (await run([['config:edit', '--', pid], ...staging, ['config:update']])).output.trim();
}
