import { messageOf } from 'cruet';
import { isNear } from '../../../lib/text/slips.ts';
import { isNoRole, misspeltRoleIn, ROLE_RULE, splitList } from '../roles.ts';

/** Every spelling of one of a command's options, given one of them. */
type Spellings = (command: string, flag: string) => readonly string[];

interface ArgumentRule {
  readonly matches: (words: readonly string[]) => boolean;
  readonly roles: readonly string[];
}

/** A pattern that only looks for an option, as `.*[-][f].*` does. It is given its intent, and spares `my-feature`. */
const OPTION_PATTERN = /^\.\*(--?[a-z][\w-]*)\.\*$/i;

/** A rule that will not do what its author meant. */
export interface Problem {
  readonly key: string;
  readonly message: string;
}

const JAVA_TYPE =
  /^(|(boolean|byte|char|short|int|long|float|double|([a-z]\w*\.)+[A-Z][\w$]*)(\[\])*|\[+([ZBCSIJFD]|L[\w.$]+;))$/;
const NAME = /^\*?[\w.$-]*\*?$/;

/** The rules of one ACL file, in Karaf's order: by arguments, then by name, then the longest wildcard. */
export class AclRules {
  readonly problems: Problem[] = [];
  /** The name or the wildcard of each rule that could be read, by its key. */
  readonly targets = new Map<string, string>();
  readonly #byArguments = new Map<string, ArgumentRule[]>();
  readonly #byName = new Map<string, readonly string[]>();
  readonly #wildcards: { pattern: string; roles: readonly string[] }[] = [];
  readonly #broken = new Set<string>();

  /** Commands have `spellingsOf`. The methods of MBeans have none, and may have a signature after their name. */
  constructor(rules: Readonly<Record<string, string>>, spellingsOf?: Spellings) {
    for (const [key, value] of Object.entries(rules)) {
      try {
        this.#add(key, value.replace(/#.*/s, ''), spellingsOf);
      } catch (error) {
        const names = namesIn(key, value);
        for (const name of names) this.#broken.add(name);
        const outcome = names.length > 0 ? `, so anything called ${names.join(' or ')} is for admins only` : '';
        this.problems.push({ key, message: `the rule cannot be used${outcome}: ${messageOf(error)}` });
      }
    }
    this.#wildcards.sort((a, b) => b.pattern.length - a.pattern.length);
  }

  #add(key: string, value: string, spellingsOf: Spellings | undefined): void {
    const roles = splitList(value);
    const name = key.replace(/[[(].*/s, '').trim();
    const rest = key.trim().slice(name.length).trim();
    const written = (!spellingsOf && /^\([^)]*\)/.exec(rest)?.[0]) || '';
    const signature = written.replace(/\s/g, '');
    const target = name + signature;
    const types = written.slice(1, -1).split(',');
    if (rest !== '' && name.includes('*')) throw new Error('a name with * takes no arguments.');
    const matches = rest === written ? undefined : argumentTest(name, rest.slice(written.length).trim(), spellingsOf);
    if (name === '' || !NAME.test(name) || value.includes('=')) {
      throw new Error('write one name, without its scope and with * only at its ends, then = and the roles.');
    }
    if (types.some((type) => !JAVA_TYPE.test(type.trim()))) {
      throw new Error('a signature lists only types, each by its full name in Java, such as java.lang.String or long.');
    }
    if (roles.some(isNoRole)) throw new Error(`its roles cannot be read. ${ROLE_RULE}`);
    const misspelt = misspeltRoleIn(roles);
    if (misspelt) this.problems.push({ key, message: misspelt });
    this.targets.set(key, name);
    if (matches) this.#byArguments.set(target, [...(this.#byArguments.get(target) ?? []), { matches, roles }]);
    else if (name.includes('*')) this.#wildcards.push({ pattern: name, roles });
    else this.#byName.set(target, roles);
  }

  /** Whether a rule for this command could not be read, so that what it was to forbid is unknown. */
  isBroken(name: string): boolean {
    return [...this.#broken].some((pattern) => resembles(pattern, name));
  }

  /** The roles of which any one suffices, or `undefined` if no rule matches. Without `words`, rules on them are skipped. */
  rolesFor(name: string, words?: readonly string[]): readonly string[] | undefined {
    return (
      this.exactRolesFor(name, words) ?? this.#wildcards.find(({ pattern }) => matchesWildcard(pattern, name))?.roles
    );
  }

  /** As `rolesFor`, without the wildcards. */
  exactRolesFor(name: string, words?: readonly string[]): readonly string[] | undefined {
    const hits = words ? (this.#byArguments.get(name) ?? []).filter((rule) => rule.matches(words)) : [];
    return hits.length > 0 ? hits.flatMap((rule) => rule.roles) : this.#byName.get(name);
  }

  /** The roles that may run the command with certain arguments. */
  rolesForSomeArguments(name: string): string[] {
    return (this.#byArguments.get(name) ?? []).flatMap((rule) => rule.roles);
  }
}

/**
 * The names that an unreadable rule may have been for. In `bundle:stop = admin` the key ends at the colon, and a stray
 * backslash joins the next rule on, so a name can also stand in the value, before an =.
 */
function namesIn(key: string, value: string): string[] {
  const inValue = /[[(]/.test(key) ? '' : value.replace(/\[.*\]|\(.*\)/s, '').replace(/=[^=]*$|^[^=]*$/, '');
  return [...new Set(`${key.replace(/(?<=.)[[(].*/s, '')} ${inValue}`.match(/[\w$*][\w$*-]{0,63}/g))];
}

/** Whether a rule for `pattern`, which names nothing as it stands, may have been meant for `name`. */
export function resembles(pattern: string, name: string): boolean {
  if (!pattern.includes('*'))
    return [name, name.replace(/^(get|set|is)(?=[A-Z])/, '')].some((each) => isNear(pattern, each));
  const [start = '', ...parts] = pattern.toLowerCase().split('*');
  const lower = name.toLowerCase();
  return lower.startsWith(start) && lower.endsWith(parts.at(-1) ?? '') && parts.every((part) => lower.includes(part));
}

export function matchesWildcard(pattern: string, name: string): boolean {
  const core = pattern.replace(/^\*|\*$/g, '');
  if (pattern.startsWith('*')) return pattern.endsWith('*') ? name.includes(core) : name.endsWith(core);
  return pattern.endsWith('*') ? name.startsWith(core) : name === pattern;
}

function argumentTest(name: string, list: string, spellingsOf?: Spellings): ArgumentRule['matches'] {
  const [, opening, body = '', closing] = /^\[\s*(["/])(.*)(["/])\s*\]$/s.exec(list) ?? [];
  if (!opening || opening !== closing) {
    throw new Error('arguments are written as ["text"] or [/pattern/], with \\ before each blank, = and colon.');
  }
  const exact = opening === '"';
  const option = exact ? undefined : OPTION_PATTERN.exec(body.replace(/\[([\w-])\]/g, '$1'))?.[1];
  if (option && spellingsOf) return (words) => spellingsOf(name, option).some((flag) => words.includes(flag));
  const items = body.split(exact ? /"\s*,\s*"/ : /\/\s*,\s*\//);
  const tests = items.map((item) => (exact ? (text: string) => text === item : compile(item)));
  const matchesEach = (texts: readonly string[]): boolean =>
    texts.length === tests.length && texts.every((text, index) => tests[index]?.(text));
  if (!spellingsOf) return matchesEach;
  // Karaf's rules see all the words as one text, such as `[-f, 12]`.
  return (words) => matchesEach([`[${words.join(', ')}]`]) || matchesEach(words);
}

function compile(pattern: string): (text: string) => boolean {
  // Required, not imported: most containers never need it, and a rule must hold from the moment it is read.
  const { RE2JS }: typeof import('re2js') = require('re2js');
  // With DOTALL, a line break in an argument is no way past `.*`.
  const compiled = RE2JS.compile(pattern, RE2JS.DOTALL);
  return (text) => compiled.testExact(text);
}
