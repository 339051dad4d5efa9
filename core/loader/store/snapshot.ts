import { createHash } from 'node:crypto';
import { constants, createReadStream, existsSync } from 'node:fs';
import { copyFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { makeFolder } from '../../../lib/files/make-folder.ts';
import { extractArchive } from '../archive.ts';
import { Allowance, type BundleLimits } from '../limits.ts';
import { type Description, describeFile, describePackage } from '../manifest.ts';
import { Disk, isInstalled } from '../modules/disk.ts';
import { dependenciesOf, listPackageFiles } from '../package-files.ts';
import type { Source } from '../source.ts';
import { contentsOf, copyTree } from './copying.ts';
import { FileTree } from './file-tree.ts';
import { type Trace, traceImports } from './import-trace.ts';
import { compiledFileOf, type Layout, placeOf } from './layout.ts';
import { isWithin, Mirror } from './mirror.ts';
import type { PackageStore, StoredPackages } from './package-store.ts';
import { type Imports, Sources } from './sources.ts';

export interface SnapshotOptions {
  /** The folder of the revision to be. */
  readonly folder: string;
  /** What the user knows the bundle's folder as. */
  readonly shownAs: string;
  readonly limits: BundleLimits;
  readonly packageStore: PackageStore;
}

/** What a local file or folder consisted of when it was read. */
export interface SourceState {
  readonly imports: Imports;
  /** As `Sources.stampOf` gives it. */
  readonly stamp: string;
  /** Equal for equal content, wherever and whenever it was written. */
  readonly digest: string;
}

export interface Snapshot {
  readonly description: Description;
  /** A precompiled bundle has none, and neither has one with `compileError`. */
  readonly layout?: Layout;
  readonly compileError?: string;
  readonly state?: SourceState;
}

/** Copies a bundle and compiles its TypeScript, so that it can run whatever becomes of the source. Runs no code. */
export async function takeSnapshot(source: Source, options: SnapshotOptions): Promise<Snapshot> {
  makeFolder(options.folder);
  if (source.form === 'archive') return fromArchive(source, options);
  const description =
    source.form === 'file' ? describeFile(basename(source.path)) : describePackage(source.path, source.path);
  if (!description.compiled) return fromLocal(source, description, options);
  for (const [place, real] of await flatFilesOf(source, options.limits)) {
    const copy = join(options.folder, 'package', place);
    makeFolder(dirname(copy));
    await copyFile(real, copy, constants.COPYFILE_FICLONE);
  }
  return { description };
}

async function fromLocal(source: Source, description: Description, options: SnapshotOptions): Promise<Snapshot> {
  const sources = new Sources(source, options.limits);
  const { origin, own, packages } = sources;
  await sources.addOwn();
  const entry = join(origin, description.entry);
  // A single file that is a link is the bundle under the link's name.
  const real = source.form === 'file' ? new Disk().real(entry) : entry;
  const tracing = traceImports({
    form: source.form,
    origin,
    shownAs: options.shownAs,
    disk: new Disk(undefined, (path) => (path === real ? entry : path)),
    entry: source.form === 'file' ? entry : new Disk().real(entry),
    ownFiles: [...own.files.keys()],
    dependencies: sources.dependencies(),
    external: description.external,
    scratchIn: dirname(options.folder),
  });
  // The packages are listed while the compiler runs.
  const [trace] = await Promise.all([tracing, sources.addDependencies().finally(() => tracing)]);
  const imports = sources.importsOf(trace);
  await sources.addImports(imports);
  const [stamp, ownDigest] = [sources.stamp(), await own.digest()];
  if (trace.error !== undefined) {
    const digest = `${ownDigest} ${createHash('sha1').update(trace.error.replaceAll(origin, '')).digest('hex')}`;
    return { description, compileError: trace.error, state: { imports, stamp, digest } };
  }
  const { layout, stored } = await store(own, packages.tree, trace, description, options);
  return { description, layout, state: { imports, stamp, digest: `${ownDigest} ${stored?.digest}` } };
}

async function fromArchive(source: Source, options: SnapshotOptions): Promise<Snapshot> {
  const { folder, limits, shownAs } = options;
  const unpacked = join(await realpath(folder), 'unpacked');
  makeFolder(unpacked);
  await extractArchive(source.path, unpacked, limits);
  const description = describePackage(unpacked, source.path);
  if (description.compiled) {
    await rename(unpacked, join(folder, 'package'));
    return { description };
  }
  const allowance = new Allowance(limits);
  const [own, packages] = [new FileTree(unpacked, allowance), new FileTree(unpacked, allowance)];
  for (const file of (await contentsOf(unpacked)).files)
    await (isInstalled(file.slice(unpacked.length)) ? packages : own).add(file);
  const trace = await traceUnpacked(unpacked, source.path, { description, shownAs, scratchIn: dirname(folder) });
  const layout =
    trace.error === undefined
      ? (await store(own, packages, trace, description, options, source.path)).layout
      : undefined;
  await rm(unpacked, { recursive: true });
  return { description, layout, compileError: trace.error };
}

/** The archive counts as a folder, so a package that it lacks is looked for beside it. */
export async function traceUnpacked(
  unpacked: string,
  archive: string,
  { description, shownAs, scratchIn }: { description: Description; shownAs: string; scratchIn: string },
): Promise<Trace> {
  const mirror = new Mirror(archive, unpacked, 0);
  const disk = new Disk(
    (id) => mirror.copyOf(id) ?? id,
    (path) => mirror.originOf(path) ?? path,
  );
  const ownFiles = (await contentsOf(unpacked)).files
    .filter((file) => !isInstalled(file.slice(unpacked.length)))
    .map(disk.identify);
  const { entry, external } = description;
  const dependencies = dependenciesOf(unpacked);
  return traceImports({
    form: 'archive',
    origin: archive,
    entry: join(archive, entry),
    shownAs,
    disk,
    ownFiles,
    dependencies,
    external,
    scratchIn,
  });
}

/** `origin` is the folder that the trace's ids are in. */
async function store(
  own: FileTree,
  packages: FileTree,
  trace: Trace,
  { manifest }: Description,
  { folder, packageStore }: SnapshotOptions,
  origin = own.origin,
): Promise<{ layout: Layout; stored?: StoredPackages }> {
  const depth = Math.max(own.depth(), packages.depth());
  const mirror = new Mirror(own.origin, join(folder, 'package'), depth);
  await copyTree(own, mirror);
  if (trace.compiled.size > 0) makeFolder(join(folder, 'compiled'));
  for (const [id, text] of trace.compiled) await writeFile(compiledFileOf(folder, placeOf(origin, id)), text);
  const targets = Object.entries(trace.aliases).map(([name, paths]) => [
    name,
    paths.map((each) => placeOf(origin, each)),
  ]);
  const aliases = targets.length > 0 ? Object.fromEntries(targets) : undefined;
  if (packages.files.size === 0) return { layout: { depth, aliases } };

  const places = [...outermostPlacesOf(packages)]
    .filter((path) => !existsSync(mirror.copyOf(path) as string))
    .map((path) => placeOf(own.origin, path));
  const stored = await packageStore.take(packages, manifest.symbolicName);
  return { layout: { depth, aliases, packages: { name: stored.name, depth: stored.depth, places } }, stored };
}

/** The node_modules folders, and the linked packages, that between them hold all of a tree. */
function outermostPlacesOf({ origin, roots, links }: FileTree): Set<string> {
  const outermost = (path: string): string => {
    const place = placeOf(origin, path);
    return join(origin, /^(.*?\/)??node_modules(?=\/)/.exec(place)?.[0] ?? place);
  };
  const places = [...new Set([...roots, ...links.keys()].map(outermost))];
  return new Set(places.filter((path) => !places.some((other) => other !== path && isWithin(other, path))));
}

async function flatFilesOf(source: Source, limits: BundleLimits): Promise<Map<string, string>> {
  if (source.form === 'folder') return listPackageFiles(source.path, limits);
  new Allowance(limits).spend((await stat(source.path)).size);
  return new Map([[basename(source.path), source.path]]);
}

/** Of an archive or a precompiled folder, and what 0.1.0 kept of any source. Equal for equal content. */
export async function digestOf(source: Source, limits: BundleLimits): Promise<string> {
  const hash = createHash('sha256');
  for (const [place, real] of await flatFilesOf(source, limits)) {
    hash.update(`\0${place}\0`);
    for await (const chunk of createReadStream(real)) hash.update(chunk);
  }
  return hash.digest('base64url');
}
