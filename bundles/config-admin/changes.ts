import { CruetError } from 'cruet';
import type { ConfigChanges, ConfigValue } from './api.ts';
import { parseDocument } from './formats/parse.ts';
import type { ConfigFile } from './names.ts';
import { mapWithPauses, pause } from './pause.ts';
import { checkSize } from './read-file.ts';
import { parseReading } from './reading.ts';
import { differences, isSame } from './values/entries.ts';
import { storedValue, typedValue } from './values/forms.ts';

/**
 * Gives the file with the changes made. It reads the result back, so that what is checked is what the next start will
 * see. With `exact`, text does not take the type of the value that it replaces.
 */
export async function applyChanges(
  file: ConfigFile,
  bytes: Buffer | undefined,
  changes: ConfigChanges,
  exact = false,
): ReturnType<typeof parseReading> {
  const substitutes = file.type !== 'cfg.json';
  const document = await parseDocument(file, bytes);
  await pause();
  const before = document.entries();
  const made = await mapWithPauses(Object.keys(changes), (key) => {
    const value = changes[key];
    checkChange(key, value);
    const present = before.get(key);
    const isUnchanged = present !== undefined && isSame(value, typedValue(present, substitutes));
    const wanted = isUnchanged ? present : value && storedValue(value, substitutes);
    if (wanted === undefined) document.delete(key);
    else if (!isUnchanged) document.set(key, wanted, exact);
    return [key, wanted] as const;
  });
  await pause();
  const content = Buffer.from(document.toBytes());
  checkSize(file.path, content.length);
  await pause();
  const next = await parseReading(file, content);
  await pause();
  const after = next.written.entries;
  const stray = differences(before, after).some(({ key }) => !Object.hasOwn(changes, key));
  if (stray || made.some(([key, value]) => !holds(after.get(key), value))) {
    throw new CruetError(
      'INVALID_SETTING',
      `This .${file.type} file cannot hold such a key or value. Nothing was written.`,
    );
  }
  return next;
}

function checkChange(key: string, value: ConfigValue | undefined): void {
  if (value === undefined) return;
  if (key === '') throw new CruetError('INVALID_SETTING', 'A key cannot be empty.');
  const isScalar = (each: unknown): boolean =>
    typeof each === 'string' || typeof each === 'boolean' || Number.isFinite(each);
  if (!(Array.isArray(value) ? value.every(isScalar) : isScalar(value))) {
    throw new CruetError('INVALID_SETTING', `${key} must be text, a number, a boolean or a list of those.`);
  }
}

/** The file may give a value another type, but never other text. */
function holds(found: ConfigValue | undefined, wanted: ConfigValue | undefined): boolean {
  if (typeof found === 'string' && typeof wanted === 'string') return found === wanted;
  return (found === undefined) === (wanted === undefined);
}
