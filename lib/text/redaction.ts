// The one definition of a secret: by its name, and by its form in a text. known-secrets.ts adds the values in use.

export const MASK = '***';

const WORDS =
  'passw(?:or)?d|passphrase|passcode|pwd|secret|token|credential|authorization|cookie|' +
  '(?:private|api|access|account|secret|signing|encryption|hmac|jwt|license|master)[-_. ]?key';
/** These are parts of too many other words to count anywhere but at the end. */
const ENDINGS = '(?<!by|com|sur|over|under|multi)pass|pw|(?<![a-z\\d])(?:pin|psk)';
const SECRET_NAME = new RegExp(`${WORDS}|passw|(?:${ENDINGS}|(?<![a-z\\d])(?:auth|jwt|sig|signature))$`, 'i');
const SECRET_ENDING = new RegExp(`(?:${WORDS}|passwords|secrets|credentials|${ENDINGS})\\d*$`, 'i');
const HEADER_NAME = /(?:authorization|cookie)$/i;

/** Outside the web's schemes there is no `/@scope`, so the last `@` ends a password, whatever it holds. */
const USER_INFO = [
  /(?<=:\/\/)(?<!(?:https?|file):\/\/)[^\s/:@[]{0,256}:[^\s"']{1,256}(?=@)/dgi,
  // The second form is a password with a slash that nobody escaped; digits and a slash are a port and a path.
  /(?<=:\/\/)(?:[^\s/]+|[^\s/:@[]{0,256}:(?!\d+\/)[^\s@]{1,256})(?=@)/dg,
];
const QUERY_PAIR = /[?&](?<name>[\w.-]{1,64})=(?<secret>[^\s&"']+)/dg;

/** Each finds a `secret`. One that also finds a `name` counts only if that looks secret. */
const FORMS = [
  /-----BEGIN [A-Z ]{0,30}PRIVATE KEY(?: BLOCK)?-----(?<secret>[\s\S]+?)(?=-----END |$)/dg,
  /\bBearer (?<secret>(?![a-z]+\b(?![\w.~+/-]))[\w.~+/-]{8,}=*)/dg,
  /(?<![\w-])(?<secret>eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*)/dg,
  // The addresses of Oracle's and of Go's database drivers.
  /\bjdbc:oracle:\w{1,8}:[^\s/@]{1,128}\/(?<secret>[^\s@]{1,256})@/dg,
  /(?<![\w.-])[\w.-]{1,64}:(?<secret>\S{1,256})@(?:tcp|unix)\(/dg,
  /(?<![\w-])--(?<name>[\w.-]{1,64}) (?<secret>[^\s"'-]\S*|"[^"]{1,1024}"|'[^']{1,1024}')/dg,
  /<(?<name>[\w.:-]{1,64})(?: [^<>]{0,256})?>(?<secret>[^<]+)<\//dg,
  /\b(?:name|key)["']?[:=] ?["'](?<name>[\w.-]{1,64})["'],? ?["']?value["']?[:=] ?["'](?<secret>[^"']+)/dg,
];

const MAY_HOLD_A_FORM = /[:=<]|--|Bearer |eyJ/;

/** A name and what parts it from its value, in code, JSON, YAML, a header, a query or the default of a reference. */
const ASSIGNMENT =
  /(?<![\w.-])(?<name>(?:[a-z]{1,16} (?=key\b))?[\w.-]{1,128})(?<quote>\\{0,7}["'])?(?<sign>[ \t]{0,32}(?:=>|=(?!=)|:-|;default=|:)[ \t]{0,32})(?:\x1b\[\d+m)?/gi;
const OPENING_QUOTE = /\\{0,7}["'`]/y;
const WORD = /[^\s&;"']*/y;
const PHRASE = /(?:[^\r\n;,]|,(?! ))*/y;
const LINE = /(?:[^\r\n"']|(?<==)"[^"\r\n]*")*/y;
/** As in `Invalid token: it has expired` and `Unexpected token: }`. */
const PROSE = /[A-Za-z][a-z]* [a-z]|[^\w\s]{1,2}(?:\s|$)/y;
const NO_VALUE = /^(?:|\*+|true|false|null|undefined)$/i;

/** Where a secret stands in a text. */
export interface Span {
  readonly start: number;
  readonly end: number;
  /** The name that it stands under, if any. */
  readonly name?: string;
}

/** Whether a field or property of this name probably holds a secret. */
export function looksSecret(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Whether the name is that of a secret itself, as `db.password` is, and not of a fact about one, as `token.ttl` is. */
export function endsInSecretWord(name: string): boolean {
  return SECRET_ENDING.test(name);
}

/** Hides the user, the password and the secret-looking query values of every URL in a text. */
export function maskUrls(text: string): string {
  return maskSpans(text, spansInUrls(text));
}

/** Hides whatever has the form of a secret. */
export function maskText(text: string): string {
  return maskSpans(text, secretSpans(text));
}

export function holdsSecret(text: string): boolean {
  return secretSpans(text).length > 0;
}

/** A copy of JSON data with `mask` applied to its texts, and without what stands under a secret-looking name. */
export function maskData(data: unknown, mask: (text: string) => string, name = ''): unknown {
  if (data === null || data === undefined || typeof data === 'boolean') return data;
  if (typeof data === 'number' ? endsInSecretWord(name) : looksSecret(name)) return MASK;
  if (typeof data !== 'object') return typeof data === 'string' ? mask(data) : data;
  if (Array.isArray(data)) return data.map((item) => maskData(item, mask));
  return Object.fromEntries(Object.entries(data).map(([key, item]) => [mask(key), maskData(item, mask, key)]));
}

/** They may overlap, and come in any order. */
export function secretSpans(text: string): Span[] {
  if (!MAY_HOLD_A_FORM.test(text)) return [];
  return [...spansInUrls(text), ...FORMS.flatMap((form) => spansOf(form, text)), ...assignedSpans(text)];
}

export function maskSpans(text: string, spans: readonly Span[]): string {
  let masked = '';
  let done = -1;
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    if (start > done) masked += text.slice(Math.max(done, 0), start) + MASK;
    done = Math.max(done, end);
  }
  return masked + text.slice(Math.max(done, 0));
}

function spansInUrls(text: string): Span[] {
  return text.includes('://') ? [...USER_INFO, QUERY_PAIR].flatMap((form) => spansOf(form, text)) : [];
}

function spansOf(form: RegExp, text: string): Span[] {
  const spans: Span[] = [];
  form.lastIndex = 0;
  for (let match = form.exec(text); match; match = form.exec(text)) {
    const [start = 0, end = 0] = match.indices?.groups?.secret ?? match.indices?.[0] ?? [];
    const name = match.groups?.name;
    if (name === undefined || looksSecret(name)) spans.push({ start, end, name });
  }
  return spans;
}

function assignedSpans(text: string): Span[] {
  const spans: Span[] = [];
  ASSIGNMENT.lastIndex = 0;
  for (let match = ASSIGNMENT.exec(text); match; match = ASSIGNMENT.exec(text)) {
    const { name = '', quote, sign = '' } = match.groups ?? {};
    const span = looksSecret(name) && valueAt(text, ASSIGNMENT.lastIndex, name, quote !== undefined, sign);
    if (!span) continue;
    ASSIGNMENT.lastIndex = span.end;
    const value = text.slice(span.start, span.end);
    const isFigure = /^[\d.]+$/.test(value) && !endsInSecretWord(name);
    if (!NO_VALUE.test(value) && !isFigure) spans.push({ ...span, name });
  }
  return spans;
}

function valueAt(text: string, start: number, name: string, isQuoted: boolean, sign: string): Span | undefined {
  const textAt = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = start;
    return pattern.exec(text)?.[0];
  };
  const opening = textAt(OPENING_QUOTE);
  if (opening) return { start: start + opening.length, end: closingQuote(text, start + opening.length, opening) };
  const hasColon = sign.trim() === ':';
  const isHeader = HEADER_NAME.test(name);
  if (hasColon && !isQuoted && (!endsInSecretWord(name) || sign.endsWith(':'))) return undefined;
  if (/[[{]/.test(text.charAt(start))) return { start, end: closingBracket(text, start) };
  if (hasColon && !isQuoted && !isHeader && textAt(PROSE) !== undefined) return undefined;
  if (hasColon && isQuoted) return { start, end: start + (textAt(/[^\s,}\]]*/y) ?? '').length };
  const value = textAt(isHeader && hasColon ? LINE : sign.endsWith(' ') ? PHRASE : WORD) ?? '';
  let length = value.length;
  while (length > 0 && ' ,)]}'.includes(value.charAt(length - 1))) length--;
  return { start, end: start + length };
}

/** In JSON inside a JSON string, the closing quote has as many backslashes as the opening one. */
function closingQuote(text: string, start: number, opening: string): number {
  const escapes = opening.length - 1;
  for (let at = start, backslashes = 0; at < text.length; at++) {
    if (text[at] === opening.at(-1) && backslashes % (2 * opening.length) === escapes) return at - escapes;
    backslashes = text[at] === '\\' ? backslashes + 1 : 0;
  }
  return text.length;
}

function closingBracket(text: string, start: number): number {
  for (let at = start, depth = 0; at < text.length; at++) {
    OPENING_QUOTE.lastIndex = at;
    const opening = OPENING_QUOTE.exec(text)?.[0];
    if (opening) at = closingQuote(text, at + opening.length, opening) + opening.length - 1;
    else if ('[{'.includes(text.charAt(at))) depth++;
    else if (']}'.includes(text.charAt(at)) && --depth === 0) return at + 1;
  }
  return text.length;
}
