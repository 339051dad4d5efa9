import { existsSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import coerce from 'semver/functions/coerce.js';
import valid from 'semver/functions/valid.js';
import validRange from 'semver/ranges/valid.js';
import type { Manifest } from '../contracts/bundle.ts';
import { CruetError, messageOf } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';
import { decodeText } from '../files.ts';
import { CODE_FILE } from './source.ts';

export const MAX_START_LEVEL = 2 ** 31 - 1;
const CRUET_KEYS = [
  'symbolicName',
  'startLevel',
  'requires',
  'isolation',
  'maxHeapMb',
  'essential',
  'external',
  'compiled',
];
const ENTRY_SUFFIXES = ['', '.ts', '.js', '.mjs', '.cjs', '/index.ts', '/index.js'];

/** A manifest, and how to load the code. */
export interface Description {
  readonly manifest: Manifest;
  /** Relative to the bundle's folder, with forward slashes. */
  readonly entry: string;
  /** Packages that are left for Node to load. */
  readonly external: readonly string[];
  /** The entry is one self-contained CommonJS file, to be run as it is. */
  readonly compiled: boolean;
}

type Json = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isName(value: unknown): value is string {
  return typeof value === 'string' && /^[^\p{Cc}.][^\p{Cc}]{0,213}$/u.test(value);
}

function isCount(value: unknown, least: number): value is number {
  return Number.isInteger(value) && (value as number) >= least && (value as number) <= MAX_START_LEVEL;
}

/** `hello-1.2.0.ts` is version 1.2.0 of `hello`. A lone number is part of the name. */
export function describeFile(fileName: string): Description {
  const stem = fileName.replace(CODE_FILE, '');
  const [, prefix, suffix = ''] = /^(.+?)-(\d+\.\d+.*)$/.exec(stem) ?? [];
  const version = valid(suffix) ?? (/^\d+\.\d+$/.test(suffix) ? coerce(suffix)?.version : undefined);
  const name = prefix && version ? prefix : stem;
  if (!isName(name)) {
    throw new CruetError('INVALID_MANIFEST', `${JSON.stringify(fileName)} does not give a usable name. Rename it.`);
  }
  const manifest: Manifest = { name, symbolicName: name, version: version ?? '0.0.0', requires: {}, isolation: 'none' };
  return { manifest, entry: fileName, external: [], compiled: false };
}

/** `shownAs` is the folder or archive as the user knows it. */
export function readPackageJson(folder: string, shownAs: string): Json {
  const path = join(folder, 'package.json');
  if (statOrNothing(folder)?.isFile())
    throw new CruetError('NOT_A_BUNDLE', `${shownAs} is a file. Give a folder with a package.json.`);
  if (!existsSync(path)) throw new CruetError('NOT_A_BUNDLE', `${shownAs} has no package.json. Add one with a name.`);
  const refusal = (cause: string): Error =>
    new CruetError('INVALID_MANIFEST', `Cannot read ${join(shownAs, 'package.json')}: ${cause}`);
  let text = '';
  let json: unknown;
  try {
    text = decodeText(readFileSync(path)).text;
    json = JSON.parse(text);
  } catch (error) {
    throw refusal(error instanceof SyntaxError ? describeJsonError(text, error) : messageOf(error));
  }
  if (!isObject(json)) throw refusal('it is not an object');
  return json;
}

/** Node's own message quotes the text, which may hold a secret. */
function describeJsonError(text: string, { message }: SyntaxError): string {
  const quoted = /^Unexpected token '.+?', (?:\.\.\.)?"(.*)"(?:\.\.\.)? is not valid JSON$/s.exec(message)?.[1];
  // The quotation has ten characters on each side of the fault.
  const around = quoted === undefined ? text.length : text.indexOf(quoted) + Math.min(10, quoted.length);
  const at = Number(/ at position (\d+)/.exec(message)?.[1] ?? around);
  return `it is not valid JSON near line ${text.slice(0, at).split('\n').length}. Mend it there.`;
}

export function describePackage(folder: string, shownAs: string): Description {
  const json = readPackageJson(folder, shownAs);
  const fail = (problem: string): never => {
    throw new CruetError('INVALID_MANIFEST', `${join(shownAs, 'package.json')}: ${problem}.`);
  };
  const block = json.cruet ?? {};
  if (!isObject(block)) return fail('"cruet" must be an object');
  const unknown = Object.keys(block).find((key) => !CRUET_KEYS.includes(key));
  if (unknown !== undefined) return fail(`"cruet" has no key "${unknown}". Its keys are ${CRUET_KEYS.join(', ')}`);

  const { name, description } = json;
  const { symbolicName = name, startLevel, requires = {}, isolation = 'none', maxHeapMb, external = [] } = block;
  const version = valid(String(json.version ?? '0.0.0'));
  if (!isName(name)) return fail('"name" must be given, as a text that does not start with a dot');
  if (!version) return fail('"version" must be a semantic version, such as 1.2.0');
  if (!isName(symbolicName)) return fail('"cruet.symbolicName" must be a text that does not start with a dot');
  if (startLevel !== undefined && !isCount(startLevel, 1)) return fail('"cruet.startLevel" must be a number from 1 up');
  if (maxHeapMb !== undefined && !isCount(maxHeapMb, 16)) return fail('"cruet.maxHeapMb" must be a number from 16 up');
  if (isolation !== 'none' && isolation !== 'worker') return fail('"cruet.isolation" must be "none" or "worker"');
  if (!Array.isArray(external) || !external.every(isName)) return fail('"cruet.external" must list package names');
  if (!isObject(requires)) return fail('"cruet.requires" must map bundle names to ranges, as in { "db": "^1.0.0" }');
  for (const [required, range] of Object.entries(requires)) {
    if (typeof range !== 'string' || validRange(range) === null) {
      fail(`"cruet.requires" gives ${JSON.stringify(range)} for ${required}. Write a semver range, such as "^1.0.0"`);
    }
  }
  const manifest: Manifest = {
    name,
    symbolicName,
    version,
    description: typeof description === 'string' ? description : undefined,
    startLevel,
    requires: requires as Manifest['requires'],
    isolation,
    maxHeapMb,
    essential: block.essential === true || undefined,
  };
  return { manifest, entry: findEntry(folder, json, fail), external, compiled: block.compiled === true };
}

function findEntry(folder: string, json: Json, fail: (problem: string) => never): string {
  const declared = exportedPath(json.exports) ?? (typeof json.main === 'string' ? json.main : undefined);
  const stems = declared === undefined ? ['index', 'src/index'] : [posix.normalize(declared)];
  if (stems.some((stem) => /^(\/|\.\.)|\\/.test(stem))) return fail(`the entry ${declared} is outside the bundle`);
  const candidates = stems.flatMap((stem) => ENTRY_SUFFIXES.map((suffix) => posix.normalize(stem + suffix)));
  // `npm init` writes index.js whatever the author goes on to write.
  if (declared?.endsWith('.js')) candidates.push(posix.normalize(declared).replace(/\.js$/, '.ts'));
  return (
    candidates.find((each) => statOrNothing(join(folder, each))?.isFile()) ??
    fail(`the entry ${declared ?? 'index.ts'} does not exist. Point "main" at the file that exports start`)
  );
}

function exportedPath(exports: unknown): string | undefined {
  if (typeof exports === 'string') return exports;
  if (!isObject(exports)) return undefined;
  return exportedPath(exports['.'] ?? exports.node ?? exports.import ?? exports.require ?? exports.default);
}
