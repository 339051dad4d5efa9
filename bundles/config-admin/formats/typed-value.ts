import type { ConfigScalar, ConfigValue } from '../api.ts';
import { parseScalar } from '../values/scalars.ts';
import { quoteAscii, unicodeEscape } from './document.ts';

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f', b: '\b' };
const CLOSERS: Readonly<Record<string, string>> = { '[': ']', '(': ')', '': '' };

/** `"s"`, `I"1"`, `I["1", "2"]` or `("a", "b")`, taken apart. */
export interface TypedText {
  readonly code: string;
  /** `[`, `(`, or nothing for one value. */
  readonly opener: string;
  readonly items: readonly string[];
  /** A `#` comment after the value, with the blanks before it. */
  readonly remark: string;
}

/** `undefined` if the text does not look typed. */
export function splitTyped(escaped: string): TypedText | undefined {
  const [head = '', code = '', opener = ''] = /^([TILFDXSCBilfdxscb]?)([[(]?)/.exec(escaped) ?? [];
  const items: string[] = [];
  // What is left with each quoted item replaced by one quote.
  let shape = '';
  let item: string | undefined;
  let remark = '';
  const body = escaped.slice(head.length);
  for (const { 0: token, index } of body.matchAll(/\\u[\da-f]{4}|\\.?|["#]|[^\\"#]+/gis)) {
    if (token === '#' && item === undefined) {
      remark = body.slice(body.slice(0, index).trimEnd().length);
      break;
    }
    if (token === '"') {
      if (item !== undefined) items.push(item);
      else shape += '"';
      item = item === undefined ? '' : undefined;
    } else if (item === undefined) shape += token.replace(/\s+/g, '');
    else item += token.startsWith('\\') ? unescaped(token.slice(1)) : token;
  }
  const list = items.map(() => '"').join(',');
  const shapes = opener ? [list + CLOSERS[opener], `${list},${CLOSERS[opener]}`] : ['"'];
  return item === undefined && shapes.includes(shape) ? { code, opener, items, remark } : undefined;
}

/** `undefined` if an item is not of the type that the code names. */
export function typedValueOf({ code, opener, items }: TypedText): ConfigValue | undefined {
  const values = items.map((item) => scalarOf(code.toUpperCase(), item));
  if (!values.every((value) => value !== undefined)) return undefined;
  return opener ? values : values[0];
}

/** Keeps the comment of the text it replaces, and its code and brackets where they fit. */
export function formatTyped(
  value: ConfigValue,
  previous: TypedText | undefined,
  quote: (text: string) => string = quoteAscii,
): string {
  const values = typeof value === 'object' ? value : [value];
  const fits = (code: string): boolean => values.every((each) => scalarOf(code.toUpperCase(), String(each)) === each);
  const code = [previous?.code ?? '', '', 'B', 'L', 'D'].find(fits) ?? '';
  const opener = typeof value === 'object' ? previous?.opener || '[' : '';
  const items = values.map((each) => quote(String(each))).join(', ');
  return code + opener + items + CLOSERS[opener] + (previous?.remark.replace(/[^ -~]/g, unicodeEscape) ?? '');
}

function unescaped(sequence: string): string {
  return sequence.length === 5
    ? String.fromCharCode(Number.parseInt(sequence.slice(1), 16))
    : (ESCAPES[sequence] ?? sequence);
}

function scalarOf(code: string, text: string): ConfigScalar | undefined {
  if (code === '' || code === 'T' || code === 'C') return text;
  if (code === 'B') return parseScalar(text, 'boolean');
  // A long that a number cannot hold exactly stays text.
  if (code !== 'F' && code !== 'D')
    return parseScalar(text, 'integer') ?? (/^-?\d{16,19}$/.test(text) ? text : undefined);
  // Felix writes a float or a double as the integer that has the same bits.
  if (!(code === 'F' ? /^-?\d{9,10}$/ : /^-?\d{18,19}$/).test(text)) return parseScalar(text, 'number');
  const bits = new DataView(new ArrayBuffer(8));
  bits.setBigInt64(0, BigInt(text));
  return code === 'F' ? Number(bits.getFloat32(4).toPrecision(7)) : bits.getFloat64(0);
}
