import { existsSync, readFileSync, renameSync } from 'node:fs';
import valid from 'semver/functions/valid.js';
import type { PortablePaths } from '../../lib/files/portable-paths.ts';
import { CruetError, messageOf } from '../errors.ts';
import { isObject } from '../loader/manifest.ts';
import type { RevisionContent, RevisionStore } from '../loader/revision-store.ts';
import type { SourceState } from '../loader/store/snapshot.ts';
import type { StoredBundle } from './record.ts';
import { convertBundle, fromDisk } from './stored-paths.ts';

export const TABLE_FORMAT = 2;

/** An entry of deploy/, as it was when it was last read. */
export interface DeployedFile {
  readonly stamp: string;
  readonly digest: string;
  readonly symbolicName: string;
  readonly version: string;
  /** What else a file or folder was made from, and the stamp of it all. */
  readonly sources?: Pick<SourceState, 'imports' | 'stamp'>;
}

export interface TableContent {
  readonly format: number;
  readonly nextId: number;
  readonly bundles: readonly StoredBundle[];
  readonly deployed: Readonly<Record<string, DeployedFile>>;
}

/** A damaged table is set aside and rebuilt from the stored revisions; `damage` then says so. */
export function readTable(
  path: string,
  store: RevisionStore,
  portable: PortablePaths,
): { content: TableContent; damage?: string } {
  if (!existsSync(path)) {
    const content = rebuild(store);
    return { content, damage: content.bundles.length > 0 ? `${path} is missing` : undefined };
  }
  const text = readFileSync(path, 'utf8');
  try {
    const content = parse(text, path);
    const convert = fromDisk(portable, content.format);
    return { content: { ...content, bundles: content.bundles.map((bundle) => convertBundle(bundle, convert)) } };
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
  const { format, nextId, bundles, deployed } = content;
  const ids = new Set(bundles.map(({ id }) => id).filter((id) => isCount(id) && id < nextId));
  const entriesAreWhole = bundles.every(isWholeBundle) && Object.values(deployed).every(isNamed);
  if (!isCount(format) || ids.size < bundles.length || !entriesAreWhole) throw new Error('an entry is incomplete');
  return content;
}

function isWholeBundle({ location, current, startLevel, revisions }: StoredBundle): boolean {
  return (
    typeof location === 'string' &&
    (startLevel === undefined || isCount(startLevel)) &&
    revisions.some(({ number }) => number === current) &&
    revisions.every(({ number, content }) => isCount(number) && isWholeRevision(content))
  );
}

function isWholeRevision({ manifest, source, entry }: RevisionContent): boolean {
  const texts = [manifest?.name, source?.path, source?.url, entry];
  return texts.every((text) => typeof text === 'string') && isNamed(manifest) && isObject(manifest.requires);
}

function isNamed({ symbolicName, version }: Pick<DeployedFile, 'symbolicName' | 'version'>): boolean {
  return typeof symbolicName === 'string' && valid(version) !== null;
}

function isCount(value: number): boolean {
  return Number.isInteger(value) && value > 0;
}

/** Each bundle gets its latest revision that compiled, and starts. The deployer then brings it up to date. */
function rebuild(store: RevisionStore): TableContent {
  const found = store.scan();
  const bundles = [...found].flatMap(([id, all]): StoredBundle[] => {
    const revisions = all.filter(({ content }) => isWholeRevision(content));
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
