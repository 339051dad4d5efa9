import { existsSync } from 'node:fs';
import { copyFile, mkdtemp, readFile, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { create as createTarball } from 'tar';
import { CruetError } from '../core/errors.ts';
import { writeAtomically } from '../core/files.ts';
import { Allowance, DEFAULT_BUNDLE_LIMITS } from '../core/loader/limits.ts';
import { describePackage } from '../core/loader/manifest.ts';
import { placeOf } from '../core/loader/store/layout.ts';
import { traceUnpacked } from '../core/loader/store/snapshot.ts';
import { projectIn, readOptions } from '../core/loader/typescript/project.ts';
import { makeFolder } from '../lib/files/make-folder.ts';
import { listFilesToPack, tarballStem } from './pack-files.ts';

/** So that equal content gives equal bytes. */
const FILE_TIME = new Date('2000-01-01');

export async function runPack(args: string[]): Promise<number> {
  const [given = '.', ...extra] = parseArgs({ args, allowPositionals: true }).positionals;
  if (extra.length > 0) throw new CruetError('USAGE', 'Give one folder, as in: cruet pack my-bundle');
  const folder = resolve(given);
  const { manifest, entry } = describePackage(folder, folder);
  const { files, withheld } = await listFilesToPack(folder);
  if (!files.has(entry)) {
    throw new CruetError('ENTRY_LEFT_OUT', `The entry ${entry} would be left out. List it under "files".`);
  }
  for (const place of withheld) {
    console.error(`Left out ${place}, which may hold a secret. To pack it, list that very path under "files".`);
  }

  const stage = await realpath(await mkdtemp(join(tmpdir(), 'cruet-pack-')));
  try {
    const root = join(stage, 'package');
    for (const [place, real] of files) {
      makeFolder(dirname(join(root, place)));
      await copyFile(real, join(root, place));
    }
    await flattenTsconfig(folder, root);
    await warnIfTooLarge(files.values());
    await requireCompiles(root, folder);
    const file = join(stage, 'bundle.tgz');
    const places = [...files.keys()].map((place) => `package/${place}`).sort();
    await createTarball({ file, cwd: stage, gzip: true, portable: true, mtime: FILE_TIME }, places);
    const target = resolve(`${tarballStem(manifest.name)}-${manifest.version}.tgz`);
    await writeAtomically(target, await readFile(file));
    console.log(target);
    return 0;
  } finally {
    await rm(stage, { recursive: true, force: true });
  }
}

/** What a tsconfig extends is seldom in the archive, so its options are written out. */
async function flattenTsconfig(folder: string, root: string): Promise<void> {
  const file = join(folder, 'tsconfig.json');
  if (!existsSync(file) || !/"extends"\s*:/.test(await readFile(file, 'utf8'))) return;
  const { baseUrl, ...options } = readOptions(file);
  const aliases = Object.entries(projectIn(folder).aliases);
  const paths = aliases.map(([name, targets]) => [name, targets.map((each) => `./${placeOf(folder, each)}`)]);
  const compilerOptions = { ...options, paths: Object.fromEntries(paths) };
  await writeFile(join(root, 'tsconfig.json'), `${JSON.stringify({ compilerOptions }, null, 2)}\n`);
}

/** Only a warning, since the container that gets it may have raised its limits. */
async function warnIfTooLarge(files: Iterable<string>): Promise<void> {
  const allowance = new Allowance(DEFAULT_BUNDLE_LIMITS);
  try {
    for (const file of files) allowance.spend((await stat(file)).size);
  } catch (error) {
    if (!(error instanceof CruetError)) throw error;
    console.error(error.message);
  }
}

/** Compiles the copy, away from the folder, so that what is only there does not hide a gap in the archive. */
async function requireCompiles(root: string, shownAs: string): Promise<void> {
  const description = describePackage(root, shownAs);
  if (description.compiled) return;
  const { error } = await traceUnpacked(root, root, { description, shownAs, scratchIn: dirname(root) });
  if (error !== undefined) throw new CruetError('COMPILE_FAILED', error);
}
