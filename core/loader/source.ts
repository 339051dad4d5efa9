import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { maskUrls } from '../../lib/text/redaction.ts';
import type { Paths } from '../contracts/framework.ts';
import { CruetError } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';
import { decodeText } from '../files.ts';
import { repositoriesOf } from './artifacts.ts';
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
  if (/^file:\/\//i.test(text)) return pathToFileURL(resolve(pathOfFileUrl(text))).href;
  if (/^file:/i.test(text)) return pathToFileURL(resolve(folder, decodePath(text.slice('file:'.length)))).href;
  const [scheme] = /^[a-z][a-z\d+.-]+:/i.exec(text) ?? [];
  return scheme ? scheme.toLowerCase() + text.slice(scheme.length) : pathToFileURL(resolve(folder, text)).href;
}

function pathOfFileUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    throw new CruetError(
      'INVALID_LOCATION',
      `${maskUrls(url)} names no local file: a file: URL takes no user, password, host, %2F or lone %. ` +
        'Write file:///path/to/bundle, or the path alone.',
    );
  }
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

/** Whether reading it takes a URL handler. A link that cannot be read is left for `findSource` to report. */
export function isRemote(location: string): boolean {
  try {
    return !/^(file|mvn):/.test(followLink(location));
  } catch {
    return false;
  }
}

/** For a location that is not remote. */
export function findSource(location: string, paths: Pick<Paths, 'base' | 'home'>): Source {
  const url = followLink(location);
  const inRepository = url.startsWith('mvn:');
  return sourceAt(inRepository ? findArtifact(url, repositoriesOf(paths)) : fileURLToPath(url), url);
}

export function sourceAt(path: string, url: string): Source {
  const stats = statOrNothing(path);
  if (!stats) throw notFound(path);
  if (stats.isDirectory()) return { form: 'folder', path, url };
  if (stats.isFile() && CODE_FILE.test(path)) return { form: 'file', path, url };
  if (stats.isFile() && ARCHIVE.test(path)) return { form: 'archive', path, url };
  const cause = JAVA_ARCHIVE.test(path) ? 'is a Java archive, and Cruet runs no Java bundles' : 'is not a bundle';
  throw new CruetError(
    'NOT_A_BUNDLE',
    `${isRemote(url) ? url : path} ${cause}. Use a .ts, .js, .mjs or .cjs file, a folder with a package.json, a .tgz or a .link.`,
  );
}

function notFound(path: string): CruetError {
  return new CruetError('NOT_FOUND', `${path} does not exist. Check the path.`);
}
