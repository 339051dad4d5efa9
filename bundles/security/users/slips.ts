import { CONFLICT_MARK } from '../../../lib/text/properties-warnings.ts';
import { isNoRole, ROLE_RULE } from '../roles.ts';
import { GROUP_PREFIX } from './fields.ts';
import { looksLikeKey, parsePublicKey } from './public-keys.ts';

const NAME_START = /^[\p{L}\p{N}_]/u;
const COMMENT = /(^|\s)(#|\/\/|;\s|!\s)/;

/** Each is what a line gives as its password when it is not what its author took it for, and so is easy to guess. */
const NO_PASSWORDS: readonly (readonly [RegExp, string])[] = [
  [/^group$/, 'is the word that starts the line of a group (_g_\\:NAME = group,…)'],
  [/^_g_\\?:/, 'is missing: a group stands in its place'],
  [/(^|\s)=\s/, 'holds a second =, as when a name has a blank in it'],
  [/(^|\s)(#|\/\/)\s/, 'holds a comment, which needs a line of its own'],
  [/^\$(\[(env|prop|secret|conf):|\{[^}]*$)/, 'is a reference other than ${name} or ${env:NAME}'],
];

/** `written` is the first field before substitution. */
export function whyNoPassword(written: string): string | undefined {
  return NO_PASSWORDS.find(([pattern]) => pattern.test(written.trim()))?.[1];
}

/** Why a whole line names nobody, if that is so. */
export function whyNoName(key: string): string | undefined {
  if (key === '_g_') return 'the colon in the name of a group needs a backslash, as in _g_\\:name';
  if (/[\s\p{Cf}]$/u.test(key))
    return 'the name ends in an invisible character, so the line is skipped. Type it again.';
  return NAME_START.test(key) ? undefined : 'the line is skipped, as it starts with no name. A comment starts with #.';
}

/** The numbers of the lines, from 1, that a merge has left undecided, with their marks. */
export function conflictLines(lines: readonly string[]): Set<number> {
  const numbers = new Set<number>();
  let isOpen = false;
  for (const [index, line] of lines.entries()) {
    const mark = CONFLICT_MARK.exec(line)?.[1]?.[0];
    if (mark || isOpen) numbers.add(index + 1);
    if (mark === '<' || mark === '>') isOpen = mark === '<';
  }
  return numbers;
}

export interface Slip {
  /** How many fields come before it, and so count. */
  readonly sound: number;
  /** It quotes nothing, as a field may be the end of a password. */
  readonly cause: string;
}

/**
 * The first place in a line's fields from which nothing is granted. A comment, or a line that a stray backslash has
 * joined on, may well list roles.
 */
export function slipIn(
  fields: readonly string[],
  options: { hasKeys: boolean; isContinued?: boolean },
): Slip | undefined {
  for (const [at, field] of fields.map((each) => each.trim()).entries()) {
    if (options.hasKeys && (at === 0 || looksLikeKey(field))) {
      const slip = keySlip(field, at);
      if (slip) return slip;
    } else if (at > 0 && (isNoRole(field) || (options.isContinued && /[:\s]/.test(field.replace(GROUP_PREFIX, ''))))) {
      return {
        sound: at,
        cause: `field ${at + 1} is no role, so it and the rest of the line grant nothing. ${ROLE_RULE}`,
      };
    }
  }
  return undefined;
}

function keySlip(field: string, at: number): Slip | undefined {
  const keys = field.split(/\s+/).filter(looksLikeKey).length;
  const rest = 'the rest of the line grants nothing';
  if (!parsePublicKey(field)) {
    // A key that is only damaged leaves no doubt about the others.
    if (/^((ssh|ecdsa|sk)-\S+\s+)?AAAA\S*(\s+[^\s#]+)?$/.test(field) && keys <= 1) return undefined;
    const advice = 'Write the whole line of its .pub file, or its base64 field, with no options.';
    return { sound: at, cause: `a key is skipped, and ${rest}. ${advice}` };
  }
  if (keys > 1) return { sound: at + 1, cause: `field ${at + 1} holds two keys, so ${rest}. Part them with a comma.` };
  if (!COMMENT.test(field)) return undefined;
  return { sound: at + 1, cause: `a comment follows a key, so ${rest}. Give it a line of its own.` };
}
