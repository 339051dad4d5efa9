import { decodeText } from 'cruet/files';
import { storedFromTyped, typedFromStored } from '../../lib/text/escapes.ts';
import { describeWarnings, type Warning } from '../../lib/text/properties-warnings.ts';
import type { SettingsTable } from './api.ts';
import { isEncodingGuessed } from './formats/parse.ts';
import type { Reading } from './reading.ts';
import { appliesTo } from './rule-files.ts';
import { type Entries, meantKey, textOf } from './values/entries.ts';
import type { Written } from './values/resolve.ts';

const KEEP_AS_TEXT = 'If it is meant as text, set the value with config:property-set --literal.';

/** What the references of a file were resolved with, and what came of it. */
export interface Outcome {
  readonly properties: ReadonlyMap<string, string>;
  readonly values: Entries;
}

/** What is valid, yet may not be what the author meant: a sentence or two each, with the file and line. */
export function doubtsAbout(reading: Reading, table: SettingsTable, outcome?: Outcome): string[] {
  if (!reading.written) return [];
  const { file, document, written } = reading;
  const warnings = [...document.warnings().filter((each) => appliesTo(file.pid, each)), ...encodingWarnings(reading)];
  for (const [key, value] of written.entries) {
    const meant = meantKey(key, table);
    const message =
      (meant && `${key} has no effect. The setting is spelled ${meant}.`) ??
      (written.substitutes ? lostBackslash(textOf(value)) : undefined) ??
      (outcome && referenceDoubt(key, written, outcome));
    if (message) warnings.push({ line: document.lineOf(key) ?? 1, message });
  }
  return describeWarnings(file.path, warnings);
}

/** It names no reference, since `pa${ss}word` may be a password. */
export function referenceDoubt(key: string, written: Written, { properties, values }: Outcome): string | undefined {
  const text = textOf(written.entries.get(key) ?? '');
  if (!text.includes('$')) return undefined;
  if (written.substitutes) {
    const isSet = (name: string): boolean => (name !== key && written.entries.has(name)) || properties.has(name);
    // A reference inside another may be a default that is never needed.
    const [outermost = ''] = text.split(/\$\{[^${}]*\$\{/, 1);
    if ([...outermost.matchAll(/\$\{([^${}:]*)\}/g)].some(([, name = '']) => !isSet(name))) {
      return `a \${…} in ${key} names no key and no system property, and is read as nothing. ${KEEP_AS_TEXT}`;
    }
    if (/\$\{(env:|karaf\.)/.test(text.slice(text.lastIndexOf('}') + 1)))
      return `a \${ in ${key} is not closed. Add the }.`;
  }
  const inEffect = textOf(values.get(key) ?? '');
  const placeholders = text.match(/(?<!\\)\$\[(env|prop|secret|conf):[^[\]]*\]/g) ?? [];
  if (!placeholders.some((each) => inEffect.includes(each))) return undefined;
  return `a $[…] in ${key} names something that is not there, and stays as text. Check the name, or add ;default=.`;
}

/** Substitution takes escapes a second time, which few expect of a network path or a regular expression. */
function lostBackslash(stored: string): string | undefined {
  const isSuspect = /^\\\\[^\\{}]|(?<!\\)\\[{}]/.test(stored) && storedFromTyped(typedFromStored(stored)) !== stored;
  if (!isSuspect) return undefined;
  return 'a backslash before \\, { or } is lost when references are replaced. Double it, or use config:property-set.';
}

function encodingWarnings({ file, bytes, document, written }: Reading & { written: Written }): Warning[] {
  if (!isEncodingGuessed(file, bytes)) return [];
  const [accented] = [...written.entries].find(([key, value]) => /[^\0-\x7f]/.test(key + textOf(value))) ?? [];
  if (accented === undefined) return [];
  const { encoding, nonUnicodeLine = 1 } = decodeText(bytes);
  const remedy = 'If that is wrong, save it as UTF-8 or set the system property felix.fileinstall.configEncoding.';
  return encoding === 'windows-1252'
    ? [
        {
          line: document.lineOf(accented) ?? 1,
          message: `the file is not UTF-8, and is read as Windows-1252. ${remedy}`,
        },
      ]
    : [{ line: nonUnicodeLine, message: `a byte of the file is not UTF-8, and is read as Windows-1252. ${remedy}` }];
}
