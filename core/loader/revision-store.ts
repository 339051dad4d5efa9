import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { PortablePaths } from '../../lib/files/portable-paths.ts';
import type { Paths } from '../contracts/framework.ts';
import type { FetchOptions } from '../contracts/locations.ts';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { flush } from '../files/durable.ts';
import type { Tuning } from '../launch/tuning.ts';
import { convertRevision, fromDisk, toDisk } from '../lifecycle/stored-paths.ts';
import type { Parts } from '../parts.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import { verifyChecksums } from './checksums.ts';
import type { Compiler } from './compiler.ts';
import type { CompileInput } from './compiler-plugin.ts';
import type { Description } from './manifest.ts';
import { fetchSource } from './remote.ts';
import type { CodeLocation } from './runtime.ts';
import { takeSnapshot } from './snapshot.ts';
import { findSource, followLink, isRemote, type Source } from './source.ts';

const REVISION_FORMAT = 1;
/** Node keeps a source map for ever under its script's name, so a bundle's revisions take turns with a few names. */
const SCRIPT_NAMES = 16;
const FLUSHES_AT_ONCE = 16;

/** What was read from a location. It never changes. */
export interface RevisionContent extends Description {
  readonly location: string;
  readonly source: Source;
  readonly time: number;
  /** Why it did not compile. Such a revision has no code. */
  readonly compileError?: string;
}

/** A revision that belongs to no bundle yet. */
export interface StagedRevision {
  readonly content: RevisionContent;
  readonly folder: string;
}

type Needed = Pick<Parts, 'environment' | 'portablePaths' | 'tuning' | 'compiler' | 'registry'>;

/** Keeps each revision's own copy and compiled code in data/bundles/<id>/<revision>/. */
export class RevisionStore {
  readonly #paths: Paths;
  readonly #portable: PortablePaths;
  readonly #tuning: Tuning;
  readonly #compiler: Compiler;
  readonly #registry: ServiceRegistry;
  readonly #folder: string;

  constructor({ environment: { paths }, portablePaths, tuning, compiler, registry }: Needed) {
    this.#registry = registry;
    this.#paths = paths;
    this.#portable = portablePaths;
    this.#tuning = tuning;
    this.#compiler = compiler;
    this.#folder = join(paths.data, 'bundles');
  }

  /** Copies and compiles, and runs nothing. Throws if there is no readable bundle at the location. */
  async stage(location: string, options: FetchOptions = {}): Promise<StagedRevision> {
    if (!isRemote(location)) {
      const source = findSource(location, this.#paths);
      if (source.url.startsWith('mvn:')) await verifyChecksums(source.path);
      return this.#stageFrom(source, location);
    }
    const download = this.#newFolder();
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
    await mkdir(dirname(target), { recursive: true });
    await rename(staged.folder, target);
    // The table must never name a revision that a power cut would leave hollow.
    const inside = (await readdir(target, { recursive: true })).map((name) => join(target, name));
    const unflushed = [this.#folder, dirname(target), target, ...inside];
    while (unflushed.length > 0) await Promise.all(unflushed.splice(-FLUSHES_AT_ONCE).map(flush));
  }

  discard(staged: StagedRevision): Promise<void> {
    return removeFolder(staged.folder);
  }

  /** Without `revision`, all of the bundle's. */
  remove(bundleId: number, revision?: number): Promise<void> {
    return removeFolder(this.#folderOf(bundleId, revision));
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
  }

  /** Every revision on disk that can be read, by bundle id and oldest first: enough to rebuild a lost table. */
  scan(): Map<number, { number: number; content: RevisionContent }[]> {
    const numbersIn = (folder: string): number[] =>
      namesIn(folder)
        .filter(isNumber)
        .map(Number)
        .sort((a, b) => a - b);
    const read = (id: number, number: number): { number: number; content: RevisionContent }[] => {
      try {
        const { format, ...content } = JSON.parse(
          readFileSync(join(this.#folderOf(id, number), 'revision.json'), 'utf8'),
        );
        if (format !== REVISION_FORMAT) return [];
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
    const folder = this.#folderOf(bundleId, revision);
    const input = { ...inputFor(content, folder), home: this.#paths.home };
    if (content.compiled) return { ...input, codeFile: join(input.root, content.entry) };
    return {
      ...input,
      codeFile: join(folder, 'code.cjs'),
      sourceMapFile: join(folder, 'code.cjs.map'),
      scriptFile: join(dirname(folder), `code-${revision % SCRIPT_NAMES}.cjs`),
    };
  }

  cacheFileOf(bundleId: number, revision: number): string {
    return join(this.#folderOf(bundleId, revision), 'code.bytecode');
  }

  async #stageFrom(source: Source, location: string): Promise<StagedRevision> {
    const folder = this.#newFolder();
    try {
      const description = await takeSnapshot(source, join(folder, 'package'), this.#tuning.bundleLimits);
      const read = { ...description, location, source, time: Date.now() };
      const content = { ...read, compileError: read.compiled ? undefined : await this.#compile(read, folder) };
      const stored = JSON.stringify({ format: REVISION_FORMAT, ...convertRevision(content, toDisk(this.#portable)) });
      await writeFile(join(folder, 'revision.json'), stored, { mode: 0o600 });
      return { content, folder };
    } catch (error) {
      await removeFolder(folder);
      throw error;
    }
  }

  #newFolder(): string {
    return join(this.#folder, `staged-${randomBytes(6).toString('hex')}`);
  }

  async #compile(content: RevisionContent, folder: string): Promise<string | undefined> {
    try {
      // esbuild reports real paths, and those must lie under the root it is given.
      const input = inputFor(content, folder);
      const { code, sourceMap } = await this.#compiler.compile({ ...input, root: realpathSync(input.root) });
      await Promise.all([
        writeFile(join(folder, 'code.cjs'), code),
        writeFile(join(folder, 'code.cjs.map'), sourceMap),
      ]);
      return undefined;
    } catch (error) {
      if (codeOf(error) === 'COMPILE_FAILED') return messageOf(error);
      throw error;
    }
  }

  #folderOf(bundleId: number, revision?: number): string {
    return join(this.#folder, String(bundleId), String(revision ?? ''));
  }
}

/** A local single file stays rooted where it lies, so that it finds the files beside it. */
function inputFor({ source, entry, external }: RevisionContent, folder: string): CompileInput {
  const { form, path } = source;
  const copy = join(folder, 'package');
  if (isRemote(source.url)) {
    // Nothing is left of a download but the copy.
    const shownAs = source.url.replace(/(?<=^\w+:\/\/)[^/]*@|[?#].*/g, '');
    return {
      form: 'archive',
      root: copy,
      entry,
      origin: copy,
      shownAs: form === 'file' ? dirname(shownAs) : shownAs,
      external,
    };
  }
  const origin = form === 'folder' ? path : dirname(path);
  if (form === 'file')
    return { form, root: origin, entry, entryCopy: join(copy, entry), origin, shownAs: origin, external };
  return { form, root: copy, entry, origin, shownAs: path, external };
}

function removeFolder(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true }).catch(() => undefined);
}

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}

function isNumber(name: string): boolean {
  return /^\d+$/.test(name);
}
