import { safe, unsafe } from 'ini';
import { storedFromTyped } from '../../../lib/text/escapes.ts';
import { CONFLICT, CONFLICT_MARK, CURLY_QUOTES, INVISIBLE } from '../../../lib/text/properties-warnings.ts';
import type { ConfigValue } from '../api.ts';
import { type Definition, quoteUnmistakably, TextDocument } from './document.ts';
import { insertion, type Splice } from './text.ts';

/** In quotes with escapes, in quotes without, or up to a comment. */
const VALUE = /^(?:"(?:[^"\\]|\\.)*"|"[^"]*"|'[^']*')(?=\s*(?:[;#]|$))|^(?:[^\\;#]|\\.?)*/s;
/** `C:\x` or `\\server\x`, written with single backslashes. */
const WINDOWS_PATH = /^(?:[a-z]:|%\w+%|\\\\[\w.$?-]+)\\(?![\\"]|u[\da-f]{4})/i;

/** A whole line, with its ending. */
interface Line extends Definition {
  /** The section's name and a dot, or nothing above the first section. */
  readonly section: string;
  /** Up to the value. `undefined` for an item of a list. */
  readonly head: string | undefined;
  readonly remark: string;
}

/** `host` under `[db]` is the key `db.host`, and `name[]` lines make a list. Read by line, so that one can be edited. */
export class IniDocument extends TextDocument<Line> {
  /** Where the last entry of each section ends, or its header. */
  readonly #sectionEnds = new Map([['', 0]]);

  constructor(bytes: Uint8Array, path: string) {
    super(bytes, path);
    let section = '';
    for (const { 0: text, index: start } of this.text.content.matchAll(/[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+/g)) {
      const content = text.trim();
      if (content === '' || /^[;#]/.test(content)) continue;
      const header = /^\[([^\]]*)\]\s*(?:[;#].*)?$/.exec(content);
      if (header) section = `${unsafe(header[1] ?? '')}.`;
      else this.#readEntry(text, start, section);
      if (header && INVISIBLE.test(section)) this.warn(start, 'the name has an invisible character. Type it again.');
      this.#sectionEnds.set(section, start + text.length);
    }
  }

  protected splicesFor(changes: ReadonlyMap<string, ConfigValue | undefined>): Splice[] {
    const { content, lineEnd } = this.text;
    const splices: Splice[] = [];
    let isLastLineOpen = !/(^|[\r\n])$/.test(content.slice(-1));
    for (const [key, value] of changes) {
      const lines = this.definitionsOf(key);
      for (const line of lines) {
        const kept = value !== undefined && line === lines.at(-1);
        splices.push({ start: line.start, end: line.end, content: kept ? this.#linesFor(key, value, line) : '' });
        if (line.end === content.length) isLastLineOpen = false;
      }
    }
    for (const [key, value] of changes) {
      if (value === undefined || this.definitionsOf(key).length > 0) continue;
      const section = this.#sectionFor(key);
      const end = this.#sectionEnds.get(section) ?? 0;
      if (end === content.length && isLastLineOpen) {
        splices.push(insertion(end, lineEnd));
        isLastLineOpen = false;
      }
      splices.push(insertion(end, this.#linesFor(key, value, { section, head: undefined, remark: '' })));
    }
    return splices;
  }

  #linesFor(
    key: string,
    value: ConfigValue,
    { section, head, remark }: Pick<Line, 'section' | 'head' | 'remark'>,
  ): string {
    const name = this.#quote(key.slice(section.length));
    const lines =
      typeof value === 'object' && value.length > 0
        ? value.map((item) => `${name}[] = ${this.#quote(String(item))}`)
        : [(head ?? `${name} = `) + this.#quote(String(value)) + remark.replace(/^[;#]/, ' $&')];
    return lines.map((line) => line + this.text.lineEnd).join('');
  }

  /** The longest section that the key can go in. */
  #sectionFor(key: string): string {
    const prefixes = Array.from(key.slice(0, -1).matchAll(/\./g), ({ index }) => key.slice(0, index + 1));
    return prefixes.findLast((prefix) => this.#sectionEnds.has(prefix)) ?? '';
  }

  #quote(text: string): string {
    const plain = !/[\\;#"'“„‘\p{C}]/u.test(text) && (this.isUnicode || /^[ -~]*$/.test(text));
    return plain ? safe(text) : quoteUnmistakably(text);
  }

  #readEntry(text: string, start: number, section: string): void {
    const content = text.trim();
    const equals = text.indexOf('=');
    if (/^[[=]|\0/.test(content) || (equals < 0 && /[\s:]/.test(content))) {
      throw this.errorAt(this.text.lineAt(start), 'write [section], key = value, or a comment after ; or #.');
    }
    const name = unsafe(equals < 0 ? content : text.slice(0, equals));
    const rest = equals < 0 ? 'true' : text.slice(equals + 1).trim();
    const source = VALUE.exec(rest)?.[0].trimEnd() ?? '';
    const remark = rest.slice(source.length);
    const warning = CONFLICT_MARK.test(content) ? CONFLICT : warningFor(name, source, remark);
    if (warning) this.warn(start, warning);

    const isItem = name.endsWith('[]');
    const key = section + (isItem ? name.slice(0, -2) : name);
    const earlier = this.entries().get(key);
    const continues = isItem && Array.isArray(earlier);
    const item = readValue(source);
    if (continues) earlier.push(item);
    const value = continues ? earlier : isItem ? [item] : item;
    const head = isItem ? undefined : equals < 0 ? `${content} = ` : /^[^=]*=[ \t]*/.exec(text)?.[0];
    this.define({ key, value, start, end: start + text.length, section, head, remark }, continues);
  }
}

/** Double quotes hold JSON's escapes. A text that is no valid JSON, and a Windows path, keep their backslashes. */
function readValue(source: string): string {
  const inner = /^(["'])(.*)\1$/s.exec(source)?.[2];
  if (inner === undefined)
    return WINDOWS_PATH.test(source) && !/\\[;#]/.test(source) ? storedFromTyped(source) : unsafe(source);
  if (WINDOWS_PATH.test(inner)) return storedFromTyped(inner);
  if (source.startsWith("'")) return inner;
  return unescaped(source) ?? (inner.includes('"') ? source : storedFromTyped(inner));
}

function unescaped(quoted: string): string | undefined {
  try {
    return JSON.parse(quoted);
  } catch {
    return undefined;
  }
}

function warningFor(name: string, source: string, remark: string): string | undefined {
  if (/^(\/\/|\/\*|export\s)/.test(name))
    return 'this is read as a key. Write key = value, or start a comment with ; or #.';
  if (/^(["']).*\1$/s.test(source)) {
    const hasControl = /\\[bfnrt]/.test(source.replaceAll('\\\\', ''));
    const isEscape = hasControl && source.startsWith('"') && !WINDOWS_PATH.test(source.slice(1)) && unescaped(source);
    return isEscape
      ? 'in double quotes, \\t, \\n, \\r, \\b and \\f are control characters. Write \\\\ for a backslash, or such a character as \\u000a.'
      : undefined;
  }
  if (/^("[^"]*|'[^']*)$/.test(source)) return 'the quote is not closed, and is read as part of the value. Close it.';
  if (CURLY_QUOTES.test(source)) return 'the curly quotes are read as part of the value. Use straight ones.';
  // `a = ; why` is an empty value on purpose, but `a = #fff` is not.
  if (source === '' ? /^[;#]\S/.test(remark) : /^[;#]./.test(remark)) {
    return 'the value ends at the ; or #. Put it in quotes, or a blank before the comment.';
  }
  return undefined;
}
