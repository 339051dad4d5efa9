import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Paths } from '../contracts/framework.ts';
import { CruetError } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';
import { decodeText } from '../files.ts';
import { findArtifact } from './maven.ts';

const MAX_LINK_BYTES = 65_536;

export const CODE_FILE = /(?<!\.d)\.[cm]?[jt]s$/i;
const ARCHIVE = /\.(tgz|tar\.gz)$/i;
const JAVA_ARCHIVE = /\.(jar|war|kar)$/i;
const LINK = /\.link$/i;

/** Where a bundle's content is, with links followed. */
export interface Source {
  readonly form: 'file' | 'folder' | 'archive';
  readonly path: string;
  readonly url: string;
}

/** Whether a file or folder is meant as a bundle, be it one that cannot run here. */
export function looksLikeBundle(path: string): boolean {
  if (statOrNothing(path)?.isDirectory()) return existsSync(join(path, 'package.json'));
  return [CODE_FILE, ARCHIVE, LINK, JAVA_ARCHIVE].some((pattern) => pattern.test(path));
}

/** One spelling for each location: a path, which is taken from `folder` if relative, becomes a `file:` URL. */
export function toUrl(location: string, folder: string): string {
  const text = location.trim();
  if (text === '') throw new CruetError('INVALID_LOCATION', 'The location is empty. Give a path or a URL.');
  if (/^file:\/\//i.test(text)) return pathToFileURL(resolve(fileURLToPath(text))).href;
  if (/^file:/i.test(text)) return pathToFileURL(resolve(folder, decodePath(text.slice('file:'.length)))).href;
  return /^[a-z][a-z\d+.-]+:/i.test(text) ? text : pathToFileURL(resolve(folder, text)).href;
}

function decodePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

/** The URL inside a `.link` file; any other URL as it is. */
export function followLink(url: string): string {
  if (!url.startsWith('file:') || !LINK.test(url)) return url;
  const path = fileURLToPath(url);
  const stats = statOrNothing(path);
  if (!stats) throw notFound(path);
  const text = stats.isFile() && stats.size <= MAX_LINK_BYTES ? decodeText(readFileSync(path)).text : '';
  const lines = text.split(/[\r\n]+/).filter((line) => !/^\s*(#|$)/.test(line));
  const [line] = lines;
  if (line === undefined || lines.length > 1 || LINK.test(line.trim())) {
    throw new CruetError('INVALID_LINK', `${path} must hold one line: the path or URL of a bundle that is not a link.`);
  }
  return toUrl(line, dirname(path));
}

export function findSource(location: string, paths: Pick<Paths, 'base' | 'home'>): Source {
  const url = followLink(location);
  const path = pathOf(url, paths);
  const stats = statOrNothing(path);
  if (!stats) throw notFound(path);
  if (stats.isDirectory()) return { form: 'folder', path, url };
  if (stats.isFile() && CODE_FILE.test(path)) return { form: 'file', path, url };
  if (stats.isFile() && ARCHIVE.test(path)) return { form: 'archive', path, url };
  const cause = JAVA_ARCHIVE.test(path) ? 'is a Java archive, and Cruet runs no Java bundles' : 'is not a bundle';
  throw new CruetError(
    'NOT_A_BUNDLE',
    `${path} ${cause}. Use a .ts, .js, .mjs or .cjs file, a folder with a package.json, a .tgz or a .link.`,
  );
}

function pathOf(url: string, paths: Pick<Paths, 'base' | 'home'>): string {
  if (url.startsWith('file:')) return fileURLToPath(url);
  if (url.startsWith('mvn:')) return findArtifact(url, [join(paths.base, 'system'), join(paths.home, 'system')]);
  const scheme = url.slice(0, url.indexOf(':') + 1);
  throw new CruetError('INVALID_LOCATION', `Cannot read ${scheme} locations. Use a path, or a file: or mvn: URL.`);
}

function notFound(path: string): CruetError {
  return new CruetError('NOT_FOUND', `${path} does not exist. Check the path.`);
}
