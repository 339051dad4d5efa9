import type { PropertiesFile } from 'cruet/files';

/** Something that is valid, yet probably not what its author meant. It quotes nothing, since any text may be a secret. */
export interface Warning {
  readonly line: number;
  readonly message: string;
}

type Rule = readonly [pattern: RegExp, message: string];

const MAX_DESCRIBED = 10;

export const CONFLICT_MARK = /^(<{7}|={7}|>{7}|\|{7})(\s|$)/;
export const CONFLICT = 'this is the mark of a merge conflict. Resolve the conflict.';
export const INVISIBLE = /[\p{Cf}\u00a0\u2000-\u200a\u202f\u205f\u3000]/u;
export const INVISIBLE_IN_KEY = 'the key has a no-break space or another invisible character. Type the line again.';
export const IN_VALUE_COMMENT =
  'the comment is read as part of the value. Give it a line of its own, or put \\ before its first character to keep it.';
export const CURLY_QUOTES = /^[“„‘].*[”“’]$/;
const COMMENT_OR_BLANK = /^[ \t\f]*([#!]|$)/;
/** No rule applies to it, so a large file is checked quickly. */
const USUAL_LINE = /^\w[\w.-]* ?=( ?\w[\w./:,@-]*( \w+)*)?$/;
const ENTRY = /^[ \t]*[\w.-]+([ \t]*)=/;

/** For the first line of an entry. */
const LINE_RULES: readonly Rule[] = [
  [CONFLICT_MARK, CONFLICT],
  [
    /^\s*\[[^\]=]*\]\s*([#;]|$)/,
    'this file has no sections, so the line is read as a key. Use a .ini file, or keys such as db.host.',
  ],
  [/^\s*</, 'this looks like XML, but is read as a key. An XML file must have < as its very first character.'],
  [/^\s*([{}]|"[^"]*"\s*:)/, 'this looks like JSON, but is read as a key. Use a .cfg.json file.'],
  [/^\s*(---\s*$|- |[\w.-]+:\s*$)/, 'this looks like YAML, but is read as a key. Write key = value.'],
  [/^\s*(;|\/\/|\/\*)/, 'this is read as a key. Start a comment with #.'],
];
const NO_SEPARATOR =
  'no = follows the first word, which is read as the key. Write key = value, with \\ before a blank or a colon in the key.';

/** For a value as it stands in the file, less its escaped backslashes. */
const BACKSLASH_RULES: readonly Rule[] = [
  [
    /(?<![\w\\])[a-z]:\\(?![ "=]|u[\da-f]{4})|^\.\.?\\[tnrfb]|\\(?![tnrfbu])[\p{L}\d.*+?$|^{}]/iu,
    'a single backslash is an escape, and is lost. Write \\\\ for each, or / in a path.',
  ],
  [/\\[TNRFBU]/, 'a single backslash is an escape, and is lost. Write \\\\ for each, or / in a path.'],
];
const PLAIN_RULES: readonly Rule[] = [
  [/^=/, 'the value starts with a second =. Remove it, or write \\= to keep it.'],
  [/(^|\s)(#|\/\/)\s|\s;\s|\s#(?![\da-f]+\b)/i, IN_VALUE_COMMENT],
  [
    /^([TILFDXSCB]?"[^"]*"|'[^']*')$/i,
    'the quotes are read as part of the value. Remove them, or put \\ before the first to keep them.',
  ],
  [CURLY_QUOTES, 'the curly quotes are read as part of the value. Remove them.'],
  [
    new RegExp(`^${INVISIBLE.source}|${INVISIBLE.source}$`, 'u'),
    'the value starts or ends with an invisible character. Type it again.',
  ],
  [/(?<!\\)[ \t]$/, 'the blanks at the end are read as part of the value. Remove them, or write the last as \\u0020.'],
];

/** `text` is what `file` was parsed from. With `typed`, its values are meant to be in quotes. */
export function propertiesWarnings(file: PropertiesFile, text: string, typed = false): Warning[] {
  const lines = text.split(/\r\n|\r|\n/);
  const warnings: Warning[] = [];
  for (const key of file.entries().keys()) {
    const definitions = file.definitionsOf(key);
    const last = definitions.at(-1);
    if (definitions.length === 1 && USUAL_LINE.test(lines[(last?.line ?? 0) - 1] ?? '')) continue;
    for (const { line, value } of definitions) {
      const message =
        lineWarning(lines[line - 1] ?? '', key) ??
        swallowedLine(lines, line - 1) ??
        (line === last?.line
          ? valueWarning(file.escapedValueOf(key) ?? '', typed)
          : value === last?.value
            ? undefined
            : setAgain(last?.line));
      if (message) warnings.push({ line, message });
    }
  }
  return warnings;
}

/** The first few, one for each line. */
export function describeWarnings(path: string, warnings: readonly Warning[]): string[] {
  const byLine = [...new Map(warnings.toReversed().map(({ line, message }) => [line, message]))].sort(
    ([a], [b]) => a - b,
  );
  const described = byLine.slice(0, MAX_DESCRIBED).map(([line, message]) => `${path}, line ${line}: ${message}`);
  const left = byLine.length - described.length;
  return left > 0 ? [...described, `${path} has warnings for ${left} more lines.`] : described;
}

export function setAgain(line: number | undefined): string {
  return `this value has no effect, since line ${line} sets the key again. Remove one.`;
}

export function isSetAgain(message: string): boolean {
  return message.replace(/\d+/, '0') === setAgain(0);
}

/** `escaped` is a value as it stands in the file. */
export function valueWarning(escaped: string, typed = false): string | undefined {
  const text = escaped.replaceAll('\\\\', '_');
  return firstMatch(BACKSLASH_RULES, text) ?? (typed ? undefined : firstMatch(PLAIN_RULES, text));
}

function lineWarning(line: string, key: string): string | undefined {
  const misplaced = firstMatch(LINE_RULES, line);
  if (misplaced) return misplaced;
  if (INVISIBLE.test(key) && INVISIBLE.test(line)) return INVISIBLE_IN_KEY;
  // A colon parts them too, but seldom on purpose in `http://x`, `C:\x` or `a:b = c`.
  const rest = line.replace(/\\./g, '_').replace(/^\s*[^\s=:]*/, '');
  return /^\s*(=|:\s|:(?!\/\/)[^=]*$|\\$)/.test(rest) && !/^\s*[a-z]:\\/i.test(line) ? undefined : NO_SEPARATOR;
}

/** Finds a continuation that takes in what looks like the next entry. */
function swallowedLine(lines: readonly string[], start: number): string | undefined {
  const indentOf = (line: string): number => line.length - line.trimStart().length;
  for (let at = start; lines[at]?.replaceAll('\\\\', '').endsWith('\\'); ) {
    const open = at;
    do at++;
    while (at < lines.length && COMMENT_OR_BLANK.test(lines[at] ?? ''));
    const next = lines[at] ?? '';
    const [entry, gap] = ENTRY.exec(next) ?? [];
    if (!entry || indentOf(next) > indentOf(lines[start] ?? '')) continue;
    // `a=1,\` above `b=2` is one value on purpose.
    if (gap || at > open + 1 || !/[\s,;&?=]\\$/.test(lines[open] ?? '')) {
      return `a backslash at the end of line ${open + 1} makes line ${at + 1} part of this value. Remove it, or write \\\\.`;
    }
  }
  return undefined;
}

function firstMatch(rules: readonly Rule[], text: string): string | undefined {
  return rules.find(([pattern]) => pattern.test(text))?.[1];
}
