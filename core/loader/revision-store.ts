import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeFolder } from '../../lib/files/make-folder.ts';
import type { PortablePaths } from '../../lib/files/portable-paths.ts';
import type { Paths } from '../contracts/framework.ts';
import type { FetchOptions, StagedBundle } from '../contracts/locations.ts';
import { CruetError } from '../errors.ts';
import { flush } from '../files/durable.ts';
import type { Tuning } from '../launch/tuning.ts';
import { convertRevision, fromDisk, toDisk } from '../lifecycle/stored-paths.ts';
import type { Parts } from '../parts.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import { verifyChecksums } from './checksums.ts';
import type { CodeLocation } from './code-location.ts';
import type { Description } from './manifest.ts';
import { packRevision } from './pack.ts';
import { fetchSource } from './remote.ts';
import { findSource, followLink, isRemote, type Source } from './source.ts';
import { flushTree, shareFiles } from './store/copying.ts';
import { type Layout, scratchFolderIn } from './store/layout.ts';
import { PackageStore } from './store/package-store.ts';
import { type SourceState, takeSnapshot } from './store/snapshot.ts';

/** Format 1, of 0.1.0, has absolute paths, and its code is one script. */
const REVISION_FORMAT = 2;
/** Node keeps a source map for ever under its script's name, so revisions of format 1 take turns with a few names. */
const SCRIPT_NAMES = 16;

/** What was read from a location. It never changes. */
export interface RevisionContent extends Description {
  readonly location: string;
  readonly source: Source;
  readonly time: number;
  /** Why it did not compile. Such a revision has no code. */
  readonly compileError?: string;
  /** Present if its code is loaded file by file. */
  readonly layout?: Layout;
}

/** A revision that belongs to no bundle yet. */
export interface StagedRevision {
  readonly content: RevisionContent;
  readonly folder: string;
  /** Of a local file or folder. */
  readonly state?: SourceState;
}

type Needed = Pick<Parts, 'environment' | 'portablePaths' | 'tuning' | 'registry'>;

/** Keeps each revision's own copy and compiled code in data/bundles/<id>/<revision>/. */
export class RevisionStore {
  readonly #paths: Paths;
  readonly #portable: PortablePaths;
  readonly #tuning: Tuning;
  readonly #packages: PackageStore;
  /** The staged revisions that have yet to be kept or discarded. */
  readonly #staged = new Set<StagedRevision>();
  readonly #registry: ServiceRegistry;
  readonly #folder: string;

  constructor({ environment: { paths }, portablePaths, tuning, registry }: Needed) {
    this.#registry = registry;
    this.#paths = paths;
    this.#portable = portablePaths;
    this.#tuning = tuning;
    this.#folder = join(paths.data, 'bundles');
    this.#packages = new PackageStore(join(this.#folder, 'packages'));
  }

  /** Copies and compiles, and runs nothing. Throws if there is no readable bundle at the location. */
  async stage(location: string, options: FetchOptions = {}): Promise<StagedRevision> {
    if (!isRemote(location)) {
      const source = findSource(location, this.#paths);
      if (source.url.startsWith('mvn:')) await verifyChecksums(source.path);
      return this.#stageFrom(source, location);
    }
    const download = scratchFolderIn(this.#folder);
    try {
      const source = await fetchSource(followLink(location), download, this.#registry, options);
      return await this.#stageFrom(source, location).catch((error) => {
        if (error instanceof CruetError) error.message = error.message.replaceAll(source.path, () => source.url);
        throw error;
      });
    } finally {
      await removeFolder(download);
    }
  }

  async keep(staged: StagedRevision, bundleId: number, revision: number): Promise<void> {
    const target = this.#folderOf(bundleId, revision);
    await removeFolder(target);
    const previous = numbersIn(dirname(target)).at(-1);
    if (previous !== undefined) await shareFiles(staged.folder, this.#folderOf(bundleId, previous));
    makeFolder(dirname(target));
    await rename(staged.folder, target);
    this.#release(staged);
    if (staged.content.layout) this.#packages.link(target, staged.content.layout);
    // The table must never name a revision that a power cut would leave hollow.
    await Promise.all([flushTree(target), flush(dirname(target)), flush(this.#folder)]);
  }

  /** As a file or an archive. */
  pack(staged: StagedRevision): ReturnType<StagedBundle['pack']> {
    if (staged.content.layout) this.#packages.link(staged.folder, staged.content.layout);
    return packRevision(staged);
  }

  async discard(staged: StagedRevision): Promise<void> {
    await removeFolder(staged.folder);
    if (this.#release(staged)) await this.#collectPackages();
  }

  /** Without `revision`, all of the bundle's. */
  async remove(bundleId: number, revision?: number): Promise<void> {
    await removeFolder(this.#folderOf(bundleId, revision));
    await this.#collectPackages();
  }

  has(bundleId: number, revision: number): boolean {
    return existsSync(this.#folderOf(bundleId, revision));
  }

  /** Removes what an interrupted change left behind. */
  async sweep(revisionsById: ReadonlyMap<number, readonly number[]>): Promise<void> {
    for (const name of namesIn(this.#folder)) {
      const kept = revisionsById.get(+name);
      if (kept) {
        const strays = namesIn(this.#folderOf(+name)).filter((each) => isNumber(each) && !kept.includes(+each));
        for (const stray of strays) await this.remove(+name, +stray);
      } else if (name.startsWith('staged-') || name.endsWith('.tmp') || isNumber(name)) {
        await removeFolder(join(this.#folder, name));
      }
    }
    await this.#collectPackages();
  }

  /** Every revision on disk that can be read, by bundle id and oldest first: enough to rebuild a lost table. */
  scan(): Map<number, { number: number; content: RevisionContent }[]> {
    const read = (id: number, number: number): { number: number; content: RevisionContent }[] => {
      try {
        const { format, ...content } = JSON.parse(
          readFileSync(join(this.#folderOf(id, number), 'revision.json'), 'utf8'),
        );
        if (format !== 1 && format !== REVISION_FORMAT) return [];
        return [{ number, content: convertRevision(content, fromDisk(this.#portable, format)) }];
      } catch {
        return [];
      }
    };
    return new Map(
      numbersIn(this.#folder).map((id) => [id, numbersIn(this.#folderOf(id)).flatMap((number) => read(id, number))]),
    );
  }

  locate(bundleId: number, revision: number, content: RevisionContent): CodeLocation {
    const { source, entry, external, layout, compiled } = content;
    const folder = this.#folderOf(bundleId, revision);
    const copy = join(folder, 'package');
    // Nothing is left of a download but the copy.
    const isDownload = isRemote(source.url);
    const form = isDownload ? 'archive' : source.form;
    const origin = isDownload ? copy : form === 'folder' ? source.path : dirname(source.path);
    // The place of a downloaded folder still says which packages lay beside it.
    const sourcePath = isDownload && source.form !== 'folder' ? undefined : source.path;
    const bundle = { form, entry, sourcePath, origin, shownAs: shownAs(source), external, home: this.#paths.home };
    if (layout) {
      const packagesFolder = layout.packages && this.#packages.folderOf(layout.packages.name);
      if (!existsSync(copy) || (packagesFolder && !existsSync(packagesFolder))) {
        throw new CruetError('REVISION_LOST', `Its stored copy in ${this.#folder} is gone. Run bundle:update.`);
      }
      this.#packages.link(folder, layout);
      return { ...bundle, stored: { folder, layout, packagesFolder } };
    }
    if (compiled) return { ...bundle, stored: { root: copy, codeFile: join(copy, entry) } };
    const stored = {
      // A local single file stays rooted where it lies, so that it finds the files beside it.
      root: form === 'file' ? origin : copy,
      codeFile: join(folder, 'code.cjs'),
      sourceMapFile: join(folder, 'code.cjs.map'),
      scriptFile: join(dirname(folder), `code-${revision % SCRIPT_NAMES}.cjs`),
    };
    return { ...bundle, stored };
  }

  cacheFileOf(bundleId: number, revision: number): string {
    return join(this.#folderOf(bundleId, revision), 'code.bytecode');
  }

  async #stageFrom(source: Source, location: string): Promise<StagedRevision> {
    const folder = scratchFolderIn(this.#folder);
    const options = {
      folder,
      shownAs: shownAs(source),
      limits: this.#tuning.bundleLimits,
      packageStore: this.#packages,
    };
    let staged: StagedRevision | undefined;
    try {
      const { description, state, ...code } = await takeSnapshot(source, options);
      const content = { ...description, ...code, location, source, time: Date.now() };
      staged = { content, folder, state };
      this.#staged.add(staged);
      const stored = JSON.stringify({ format: REVISION_FORMAT, ...convertRevision(content, toDisk(this.#portable)) });
      await writeFile(join(folder, 'revision.json'), stored, { mode: 0o600 });
      return staged;
    } catch (error) {
      await (staged ? this.discard(staged) : removeFolder(folder));
      throw error;
    }
  }

  /** Says whether the revision had been holding a copy of packages. */
  #release(staged: StagedRevision): boolean {
    const name = this.#staged.delete(staged) ? staged.content.layout?.packages?.name : undefined;
    if (name !== undefined) this.#packages.release(name);
    return name !== undefined;
  }

  #collectPackages(): Promise<void> {
    const revisions = (): RevisionContent[] => [...this.scan().values()].flat().map(({ content }) => content);
    return this.#packages.collect(() => new Set(revisions().flatMap(({ layout }) => layout?.packages?.name ?? [])));
  }

  #folderOf(bundleId: number, revision?: number): string {
    return join(this.#folder, String(bundleId), String(revision ?? ''));
  }
}

/** What the user knows a bundle's folder as: a path, or for a download a URL. */
function shownAs({ form, path, url }: Source): string {
  const shown = isRemote(url) ? url.replace(/(?<=^\w+:\/\/)[^/]*@|[?#].*/g, '') : path;
  return form === 'file' ? dirname(shown) : shown;
}

function removeFolder(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true }).catch(() => undefined);
}

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}

function numbersIn(folder: string): number[] {
  return namesIn(folder)
    .filter(isNumber)
    .map(Number)
    .sort((a, b) => a - b);
}

function isNumber(name: string): boolean {
  return /^\d+$/.test(name);
}
