import { messageOf } from 'cruet';
import { splitList } from '../roles.ts';

/** Every spelling of one of a command's options, given one of them. */
type Spellings = (command: string, flag: string) => readonly string[];

interface ArgumentRule {
  readonly matches: (words: readonly string[]) => boolean;
  readonly roles: readonly string[];
}

/** A pattern that only looks for an option, as `.*[-][f].*` does. It is given its intent, and spares `my-feature`. */
const OPTION_PATTERN = /^\.\*(--?[a-z][\w-]*)\.\*$/i;

/** The rules of one ACL file, in Karaf's order: by arguments, then by name, then the longest wildcard. */
export class AclRules {
  readonly problems: string[] = [];
  readonly #byArguments = new Map<string, ArgumentRule[]>();
  readonly #byName = new Map<string, readonly string[]>();
  readonly #wildcards: { pattern: string; roles: readonly string[] }[] = [];
  readonly #broken = new Set<string>();

  /** Commands have `spellingsOf`. The methods of MBeans have none, and may have a signature after their name. */
  constructor(rules: Readonly<Record<string, string>>, spellingsOf?: Spellings) {
    for (const [key, value] of Object.entries(rules)) {
      const roles = splitList(value.replace(/#.*/s, ''));
      const name = key.replace(/[[(].*/s, '').trim();
      const rest = key.trim().slice(name.length).trim();
      const signature = (!spellingsOf && /^\([^)]*\)/.exec(rest)?.[0]) || '';
      const target = name + signature.replace(/\s/g, '');
      try {
        if (rest !== '' && name.includes('*')) throw new Error('a name with * takes no arguments');
        if (rest !== signature) {
          const rule = { matches: argumentTest(name, rest.slice(signature.length).trim(), spellingsOf), roles };
          this.#byArguments.set(target, [...(this.#byArguments.get(target) ?? []), rule]);
        } else if (name.startsWith('*') || name.endsWith('*')) {
          this.#wildcards.push({ pattern: name, roles });
        } else {
          this.#byName.set(target, roles);
        }
      } catch (error) {
        this.#broken.add(name);
        this.problems.push(`The rule ${key} cannot be used (${messageOf(error)}), so ${name} is for admins only.`);
      }
    }
    this.#wildcards.sort((a, b) => b.pattern.length - a.pattern.length);
  }

  /** Whether a rule for this command could not be read, so that what it was to forbid is unknown. */
  isBroken(name: string): boolean {
    return [...this.#broken].some((pattern) => matchesWildcard(pattern, name));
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

  has(key: string): boolean {
    return this.#byName.has(key);
  }

  /** The roles that may run the command with certain arguments. */
  rolesForSomeArguments(name: string): string[] {
    return (this.#byArguments.get(name) ?? []).flatMap((rule) => rule.roles);
  }
}

function matchesWildcard(pattern: string, name: string): boolean {
  const core = pattern.replace(/^\*|\*$/g, '');
  if (pattern.startsWith('*')) return pattern.endsWith('*') ? name.includes(core) : name.endsWith(core);
  return pattern.endsWith('*') ? name.startsWith(core) : name === pattern;
}

function argumentTest(name: string, list: string, spellingsOf?: Spellings): ArgumentRule['matches'] {
  const [, opening, body = '', closing] = /^\[\s*(["/])(.*)(["/])\s*\]$/s.exec(list) ?? [];
  if (!opening || opening !== closing) {
    throw new Error('arguments are written as ["text"] or [/pattern/], with \\ before each blank, = and :');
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
