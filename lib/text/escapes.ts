/**
 * A setting's text has three forms. Its file gives the *stored* one, from which substitution still takes `\\`, `\{` and
 * `\}`. People and programs give the *typed* one, in which a backslash is itself, except inside `${…}` or `$\{…\}` and
 * before a `$[source:…]`. The *literal* one has no references at all. `substitutes` is false for JSON, which has no `${}`.
 */

const SPAN = String.raw`\$\\*\{[^}]*\}`;
const SOURCE = '(?:env|prop|secret|conf):';
const PLACEHOLDER = new RegExp(String.raw`\$\[(?=${SOURCE})`, 'g');
/** A `\$[` that escapes no placeholder, not even one whose source is a reference. */
const ESCAPED_OTHER_BRACKET = new RegExp(String.raw`\\\$\[(?!${SOURCE}|\$)`, 'g');

const doubleBackslashes = replacer(String.raw`\\(?=[\\{}])`, () => '\\\\');
const halveBackslashes = replacer(String.raw`\\[\\{}]`, (pair) => pair.slice(1));

export function storedFromTyped(typed: string, substitutes = true): string {
  if (!typed.includes('\\')) return typed;
  const text = typed.replace(ESCAPED_OTHER_BRACKET, '\\$&');
  return substitutes ? doubleBackslashes(text) : text;
}

export function typedFromStored(stored: string, substitutes = true): string {
  if (!stored.includes('\\')) return stored;
  return (substitutes ? halveBackslashes(stored) : stored).replace(ESCAPED_OTHER_BRACKET, () => '$[');
}

export function typedFromLiteral(literal: string, substitutes = true): string {
  const text = literal.replace(PLACEHOLDER, '\\$&').replace(/\\\$\[(?=\$)/g, '\\$&');
  if (!substitutes) return text;
  const [closed, rest] = splitAfterLastBrace(text);
  return closed.replace(new RegExp(SPAN, 'g'), (span) => span.replace(/[\\{}]/g, '\\$&')) + rest;
}

/** Replaces a pattern, which cannot start with `$`, wherever it is outside a span. */
function replacer(pattern: string, replace: (match: string) => string): (text: string) => string {
  const [either, alone] = [new RegExp(`${SPAN}|${pattern}`, 'g'), new RegExp(pattern, 'g')];
  return (text) => {
    const [closed, rest] = splitAfterLastBrace(text);
    return (
      closed.replace(either, (match) => (match.startsWith('$') ? match : replace(match))) + rest.replace(alone, replace)
    );
  };
}

/** No span ends in the second part, and searching it for one would take quadratic time. */
function splitAfterLastBrace(text: string): [string, string] {
  const end = text.lastIndexOf('}') + 1;
  return [text.slice(0, end), text.slice(end)];
}
