import { readdirSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readJson } from './read-json.ts';

/** In data/bundles/. The table of 0.1.0 is one witness to the former roots, so they are noted before it is replaced. */
export const FORMER_ROOTS_FILE = 'former-roots.json';

/** Where the base and the home were while 0.1.0, which stored absolute paths, ran in them. */
export interface FormerRoots {
  readonly format: 1;
  readonly bases: readonly string[];
  readonly homes: readonly string[];
}

/** The fields of 0.1.0's table, and of its revision.json, that tell. */
interface LegacyFile {
  readonly format?: number;
  readonly bundles?: readonly { readonly location: string; readonly deployedAs?: string }[];
  readonly location?: string;
  readonly source?: { readonly path: string; readonly url: string };
}

/** 0.1.0 did not note its base. But it stored the URL of each entry of deploy/, and the path of each standard bundle. */
export function readFormerRoots(data: string): FormerRoots {
  const folder = join(data, 'bundles');
  const noted = readJson<FormerRoots>(join(folder, FORMER_ROOTS_FILE));
  if (Array.isArray(noted?.bases) && Array.isArray(noted.homes)) return noted;

  const table = readJson<LegacyFile>(join(folder, 'table.json'));
  const bundles = table?.format === 1 && Array.isArray(table.bundles) ? table.bundles : [];
  const standard = namesIn(folder)
    .flatMap((id) => namesIn(join(folder, id)).map((number) => join(folder, id, number, 'revision.json')))
    .map((path) => readJson<LegacyFile>(path))
    .filter((revision) => revision?.format === 1 && String(revision.source?.url).startsWith('mvn:cruet/'));
  const bases = [...bundles.filter((bundle) => bundle?.deployedAs), ...standard].flatMap((each) =>
    /^file:\/\/\/(.*\/)?deploy\/[^/]+$/.test(String(each?.location))
      ? dirname(dirname(fileURLToPath(String(each?.location))))
      : [],
  );
  const homes = standard.flatMap((revision) => {
    const path = String(revision?.source?.path);
    const end = path.lastIndexOf(join(sep, 'system', 'cruet', sep));
    return end > 0 && !path.startsWith('$') ? path.slice(0, end) : [];
  });
  return { format: 1, bases: [...new Set(bases)], homes: [...new Set(homes)] };
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
