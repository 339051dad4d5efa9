import { existsSync, readFileSync, renameSync } from 'node:fs';
import { CruetError, messageOf } from '../errors.ts';
import { isObject } from '../loader/manifest.ts';
import type { RevisionStore } from '../loader/revision-store.ts';
import type { StoredBundle } from './record.ts';

export const TABLE_FORMAT = 1;

/** An entry of deploy/, as it was when it was last read. */
export interface DeployedFile {
  readonly stamp: string;
  readonly digest: string;
  readonly symbolicName: string;
  readonly version: string;
}

export interface TableContent {
  readonly format: number;
  readonly nextId: number;
  readonly bundles: readonly StoredBundle[];
  readonly deployed: Readonly<Record<string, DeployedFile>>;
}

/** A damaged table is set aside and rebuilt from the stored revisions; `damage` then says so. */
export function readTable(path: string, store: RevisionStore): { content: TableContent; damage?: string } {
  if (!existsSync(path)) {
    const content = rebuild(store);
    return { content, damage: content.bundles.length > 0 ? `${path} is missing` : undefined };
  }
  const text = readFileSync(path, 'utf8');
  try {
    return { content: parse(text, path) };
  } catch (error) {
    if (error instanceof CruetError) throw error;
    const aside = `${path}.damaged-${Date.now()}`;
    renameSync(path, aside);
    return { content: rebuild(store), damage: `${path} is damaged (${messageOf(error)}), and is kept as ${aside}` };
  }
}

function parse(text: string, path: string): TableContent {
  const content: TableContent = JSON.parse(text);
  if (content.format > TABLE_FORMAT) {
    throw new CruetError(
      'NEWER_FORMAT',
      `${path} has format ${content.format}, from a newer Cruet; this one reads format ${TABLE_FORMAT}. Upgrade Cruet.`,
    );
  }
  const isWhole = ({ id, location, current, revisions }: StoredBundle): boolean =>
    id < content.nextId &&
    typeof location === 'string' &&
    revisions.some(({ number }) => number === current) &&
    revisions.every((each) => isObject(each.content.manifest.requires) && isObject(each.content.source));
  if (content.format !== TABLE_FORMAT || !isObject(content.deployed) || !content.bundles.every(isWhole)) {
    throw new Error('an entry is incomplete');
  }
  return content;
}

/** Each bundle gets its latest revision that compiled, and starts. The deployer then brings it up to date. */
function rebuild(store: RevisionStore): TableContent {
  const found = store.scan();
  const bundles = [...found].flatMap(([id, revisions]): StoredBundle[] => {
    const current = revisions.findLast(({ content }) => !content.compileError) ?? revisions.at(-1);
    if (!current) return [];
    return [
      {
        id,
        location: current.content.location,
        autostart: true,
        current: current.number,
        fallback: revisions.findLast(({ number, content }) => number < current.number && !content.compileError)?.number,
        revisions: revisions.map((each) => ({ ...each, status: 'untried' })),
      },
    ];
  });
  return { format: TABLE_FORMAT, nextId: Math.max(0, ...found.keys()) + 1, bundles, deployed: {} };
}
