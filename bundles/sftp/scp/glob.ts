// With legacy SCP it is the server's shell that expands wildcards.
import type { FileSystem } from '../files/file-system.ts';
import type { OpenFolder } from '../files/open-folder.ts';
import { childOf } from '../files/paths.ts';
import { LIMITS } from '../limits.ts';
import { usage } from './command-line.ts';

const TOKEN = /\\(.)|\[([!^]?)(\]?[^\]]{0,255})\]|(.)/gsu;
const ENTRIES_AT_ONCE = 100;
const ANY_RUN = '*';

type Token = typeof ANY_RUN | ((character: string) => boolean);

/** The paths that a pattern matches, sorted. */
export async function expand(files: FileSystem, pattern: string): Promise<string[]> {
  let paths = ['/'];
  for (const part of pattern.split('/').filter(Boolean)) {
    if (!hasWildcard(part)) {
      paths = paths.map((path) => childOf(path, literalOf(part)));
      continue;
    }
    const matches = matcherOf(part);
    const found: string[] = [];
    for (const path of paths) {
      if (!files.statOrNothing(path)?.isDirectory()) continue;
      const folder = files.list(path);
      try {
        for await (const name of namesIn(files, folder)) {
          if (matches(name)) found.push(childOf(path, name));
          if (found.length > LIMITS.scpMatches) throw usage(`A wildcard may match ${LIMITS.scpMatches} files. Use -r`);
        }
      } finally {
        await folder.close();
      }
    }
    paths = found.sort();
  }
  return paths.filter((path) => files.statOrNothing(pattern.endsWith('/') ? `${path}/` : path));
}

export function literalOf(pattern: string): string {
  return pattern.replace(/\\(.)/gs, '$1');
}

export function hasWildcard(pattern: string): boolean {
  return /[*?[]/.test(pattern.replace(/\\./gs, ''));
}

export async function* namesIn(files: FileSystem, folder: OpenFolder): AsyncGenerator<string> {
  for (let entries = folder.read(ENTRIES_AT_ONCE); entries.length > 0; entries = folder.read(ENTRIES_AT_ONCE)) {
    for (const { name } of entries) yield name.toString();
    await files.refreshRoles();
  }
}

/** Goes back only to the last `*`, so no pattern can make it slow. */
export function matcherOf(pattern: string): (name: string) => boolean {
  const tokens = [...pattern.replace(/(?<!\\)\*+/g, ANY_RUN).matchAll(TOKEN)].map(tokenOf);
  return (name) => {
    if (name.startsWith('.') && !pattern.startsWith('.')) return false;
    const characters = [...name];
    let retry: { token: number; at: number } | undefined;
    let next = 0;
    for (let at = 0; at < characters.length; ) {
      const token = tokens[next];
      if (token === ANY_RUN) retry = { token: ++next, at };
      else if (token?.(characters[at] ?? '')) [next, at] = [next + 1, at + 1];
      else if (retry) [next, at] = [retry.token, ++retry.at];
      else return false;
    }
    return tokens.slice(next).every((token) => token === ANY_RUN);
  };
}

function tokenOf([, escaped, negation, set, plain]: RegExpMatchArray): Token {
  if (plain === ANY_RUN) return ANY_RUN;
  if (plain === '?') return () => true;
  if (set === undefined) return (character) => character === (escaped ?? plain);
  const ranges = [...set.matchAll(/(.)(?:-(.))?/gsu)].map(([, low = '', high = low]) => ({ low, high }));
  return (character) => ranges.some(({ low, high }) => low <= character && character <= high) === !negation;
}
