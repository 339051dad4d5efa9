import { CruetError } from 'cruet';

/** A word as a POSIX shell would pass it on. */
export interface Word {
  readonly text: string;
  /** The text with a backslash before each wildcard, brace, comma and backslash that was quoted. */
  readonly pattern: string;
}

export interface ScpCommand {
  readonly direction: 'receive' | 'send';
  readonly recursive: boolean;
  readonly preserve: boolean;
  readonly targetIsFolder: boolean;
  readonly paths: readonly Word[];
}

/** Not `\s`: other spaces, such as the ideographic one, are part of a name. */
const PIECE = /([ \t\r\n]+)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t\r\n'"\\]+)/gsy;

/** Clients quote for a shell. There is none here, so `;`, `$` and the like are ordinary characters. */
export function splitWords(line: string): Word[] {
  const words: Word[] = [];
  let inWord = false;
  let consumed = 0;
  for (const [whole, space, single, double, escaped, bare] of line.matchAll(PIECE)) {
    consumed += whole.length;
    if (space !== undefined) {
      inWord = false;
      continue;
    }
    const text = bare ?? single ?? escaped ?? (double ?? '').replace(/\\(["\\$`])/g, '$1');
    const pattern = bare ?? text.replace(/[*?[\\~{},]/g, '\\$&');
    const before = inWord ? words.pop() : undefined;
    words.push({ text: (before?.text ?? '') + text, pattern: (before?.pattern ?? '') + pattern });
    inWord = true;
  }
  if (consumed < line.length) throw usage('A quote in the path is not closed. Put a backslash before it');
  return words;
}

/** Takes the words after `scp`. */
export function parseScp(words: readonly Word[]): ScpCommand {
  const end = words.findIndex(({ text }) => !/^-\w+$/.test(text));
  const options = end < 0 ? words : words.slice(0, end);
  const flags = options.map(({ text }) => text.slice(1)).join('');
  const paths = words.slice(options.length + (words[options.length]?.text === '--' ? 1 : 0));
  const unknown = /[^tfrpdvq]/.exec(flags);
  if (unknown) throw usage(`The option -${unknown[0]} is not supported`);
  if (flags.includes('t') === flags.includes('f')) throw usage('Give one of -t and -f');
  return {
    direction: flags.includes('t') ? 'receive' : 'send',
    recursive: flags.includes('r'),
    preserve: flags.includes('p'),
    targetIsFolder: flags.includes('d'),
    paths,
  };
}

export function usage(message: string): CruetError {
  return new CruetError('SCP_USAGE', message);
}
