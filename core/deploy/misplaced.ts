import { existsSync } from 'node:fs';
import { join } from 'node:path';

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/\.(cfg|cfg\.json|config|ini)$/i, 'Configuration belongs in etc/.'],
  [/\.(zip|tar|7z|rar)$/i, 'Make a .tgz with "cruet pack" or "npm pack".'],
  [/\.[jt]sx$/i, 'A bundle of one file ends in .ts, .js, .mjs or .cjs.'],
];
const ENTRY_FILES = ['index.ts', 'index.js', 'index.mjs', 'index.cjs'];

/** What to do about an entry that is no bundle, if whoever put it there seems to expect something of it. */
export function adviceFor(path: string): string | undefined {
  if (ENTRY_FILES.some((name) => existsSync(join(path, name)))) return 'A folder needs a package.json with a "name".';
  return ADVICE.find(([pattern]) => pattern.test(path))?.[1];
}
