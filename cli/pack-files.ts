import { realpathSync } from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import packlist from 'npm-packlist';
import { CruetError } from '../core/errors.ts';
import { NO_LIMITS } from '../core/loader/limits.ts';
import { isObject, readPackageJson } from '../core/loader/manifest.ts';
import { findPackage, listPackageFiles, moduleFoldersOf } from '../core/loader/package-files.ts';

const PACKAGE_PLACE = /^(.*\/)?node_modules\/(@[^/]+\/)?[^/]+\//;
const ENV_FILE = /(^|\/)(\.env(\..*|rc)?|[^/]*\.env)$/i;
const KEY_FILE =
  /\.(pem|key|p8|p12|pfx|jks|keystore|ppk)$|(^|\/)(id_(rsa|dsa|ecdsa|ed25519)[\w-]*|\.netrc)$|(^|\/)\.ssh\//i;

export interface PackList {
  /** The path in the archive, to the real file. */
  readonly files: ReadonlyMap<string, string>;
  /** Left out since they may hold secrets. */
  readonly withheld: readonly string[];
}

/** What `npm pack` would take of the bundle, with its installed production dependencies and without its secrets. */
export async function listFilesToPack(folder: string): Promise<PackList> {
  // The limits are for what is packed, not for what is left out.
  const candidates = await listPackageFiles(folder, NO_LIMITS);
  const judges = new Map<string, Judge>();
  const files = new Map<string, string>();
  const withheld: string[] = [];
  for (const [place, real] of candidates) {
    const prefix = PACKAGE_PLACE.exec(place)?.[0] ?? '';
    const judge =
      judges.get(prefix) ?? (await judgeOf(dirname(candidates.get(`${prefix}package.json`) ?? ''), prefix, folder));
    judges.set(prefix, judge);
    const verdict = judge(place.slice(prefix.length));
    if (verdict === 'pack') files.set(place, real);
    if (verdict === 'withhold') withheld.push(place);
  }
  return { files, withheld };
}

/** How `npm pack` starts the names of a package's tarballs. */
export function tarballStem(name: string): string {
  return name.replace(/^@/, '').replace(/[\\/:*?"<>|]/g, '-');
}

type Judge = (path: string) => 'pack' | 'skip' | 'withhold';

async function judgeOf(folder: string, prefix: string, root: string): Promise<Judge> {
  const json = readPackageJson(folder, folder);
  requireDependencies(folder, json, root);
  // What npm installed has been chosen by its author already. A linked package is someone's working folder.
  if (prefix !== '' && folder.split(sep).includes('node_modules')) {
    return (path) => (ENV_FILE.test(path) ? 'skip' : 'pack');
  }
  const { name, main, files } = json;
  if (files !== undefined && !(Array.isArray(files) && files.every((each) => typeof each === 'string'))) {
    throw new CruetError('INVALID_MANIFEST', `${join(folder, 'package.json')}: "files" must be a list of paths.`);
  }
  const plain = (path: string): string => posix.normalize(path).replace(/^\//, '');
  const rules = { files, main: typeof main === 'string' ? plain(main) : undefined };
  const listed = new Set(await packlist({ path: folder, package: rules, isProjectRoot: true }));
  const named = new Set(files?.map(plain));
  const stem = `${tarballStem(String(name))}-`;
  const isOwnTarball = (path: string): boolean => {
    const file = posix.basename(path);
    return file.startsWith(stem) && /^\d.*\.tgz$/.test(file.slice(stem.length));
  };
  return (path) => {
    // The compiler reads tsconfig.json, so the code would mean something else without it.
    if (named.has(path) || (prefix === '' && path === 'tsconfig.json')) return 'pack';
    if (!listed.has(path) || isOwnTarball(path)) return 'skip';
    return ENV_FILE.test(path) || KEY_FILE.test(path) ? 'withhold' : 'pack';
  };
}

function requireDependencies(folder: string, json: Readonly<Record<string, unknown>>, root: string): void {
  const namesIn = (group: unknown): string[] => (isObject(group) ? Object.keys(group) : []);
  const spared = ['cruet', ...namesIn(json.optionalDependencies)];
  const places = moduleFoldersOf(realpathSync(folder));
  const missing = namesIn(json.dependencies).filter((name) => !spared.includes(name) && !findPackage(name, places));
  if (missing.length === 0) return;
  throw new CruetError(
    'MISSING_DEPENDENCY',
    `${String(json.name)} depends on ${missing.join(', ')}, which is not installed. Run "npm install" in ${root}.`,
  );
}
