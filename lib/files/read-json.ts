import { readFileSync } from 'node:fs';

/** A file that is absent or damaged gives nothing. */
export function readJson<T>(path: string): T | undefined {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}
