import type { ConfigValue } from 'cruet/config';
import { isNear } from '../../../lib/text/slips.ts';
import { isWithin, normalize } from './paths.ts';

const FORMAT = 1;
const RULE_KEY = /^(read|write|deny)\.([^\s,;*\p{Cf}]+(?: [^\s,;*]+)*)$/u;
const OTHER_KEYS = ['format', 'allowOutsideHardLinks'];
const KINDS = ['read', 'write', 'deny'];

/** What makes a path something else than its author meant. A deny rule with one would deny nothing. */
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/(^|\s)(#|\/\/|;|!)/, 'holds a comment, which needs a line of its own'],
  [/=/, 'holds an =, as when a stray backslash joins two lines'],
  [/[\s;]\/|;$/, 'holds two paths, which need a comma between them'],
  [/^["'“‘[]|["'”’\]]$/, 'has quotes or brackets round a path'],
  [/[*?]/, 'holds a wildcard, and there are none: a folder covers all that is below it'],
  [/[\\\p{Cc}\p{Cf}]|^[a-z]:/iu, 'holds a backslash or an invisible character. Write paths with /'],
  [/^~|(^|\/)\.\.(\/|$)|\$[[{]/, 'holds ~, .. or an unresolved reference. Write each path in full, from /'],
];

export const LEVEL = { deny: 0, read: 1, write: 2 } as const;
export type Level = (typeof LEVEL)[keyof typeof LEVEL];

interface Rule {
  readonly key: string;
  readonly path: string;
  readonly level: Level;
}

/** What the base has at a rule's path. */
export type PathCheck = (path: string) => 'found' | 'missing' | 'link' | 'host path';

const MISPLACED = {
  link: 'names a symbolic link, and rules are matched against the real path',
  'host path': "names a path of the host. In a rule, / is the base's folder",
};

/** Which role may do what, and where. A role with a slip in one of its rules gets nothing, as that may be its limit. */
export class Rules {
  readonly problems: { key: string; message: string }[] = [];
  readonly allowOutsideHardLinks: boolean;
  /** By role, with the rule that decides first. */
  readonly #rules = new Map<string, Rule[]>();

  constructor(settings: Readonly<Record<string, ConfigValue | undefined>>, check: PathCheck = () => 'found') {
    const newer = Number(settings.format) > FORMAT;
    if (newer) {
      const message = `format ${settings.format} is from a newer Cruet, so only admins get files. Upgrade.`;
      this.problems.push({ key: 'format', message });
    }
    const values = newer ? { 'write.admin': '/' } : settings;
    this.allowOutsideHardLinks = values.allowOutsideHardLinks === true;
    const slips = Object.entries(values).flatMap(([key, value]) =>
      value === undefined || OTHER_KEYS.includes(key) ? [] : (this.#add(key, value, check) ?? []),
    );
    const granted = [...this.#rules].filter(([, rules]) => rules.some(({ level }) => level > LEVEL.deny));
    const roles = granted.map(([role]) => role);
    slips.push(...this.#idleDenials(roles));
    for (const { key, cause, affects } of slips) {
      const closed = roles.filter(affects);
      for (const role of closed) this.#rules.delete(role);
      const outcome = closed.length > 0 ? ` Until it is mended, the role ${closed.join(', ')} gives no files.` : '';
      this.problems.push({ key, message: `${key} ${cause}.${outcome}` });
    }
    for (const rules of this.#rules.values()) rules.sort((a, b) => b.path.length - a.path.length || a.level - b.level);
  }

  levelAt(roles: readonly string[], path: string): Level {
    const levels = roles.map((role) => this.#rules.get(role)?.find((rule) => isWithin(rule.path, path))?.level ?? 0);
    return Math.max(LEVEL.deny, ...levels) as Level;
  }

  /** The levels at `path` and wherever they may change below it. */
  levelsFrom(roles: readonly string[], path: string): Level[] {
    const below = roles.flatMap((role) => this.#rules.get(role) ?? []).filter((rule) => isWithin(path, rule.path));
    return [path, ...below.map((rule) => rule.path)].map((each) => this.levelAt(roles, each));
  }

  #add(key: string, value: ConfigValue, check: PathCheck): Slip | undefined {
    const [, kind, role] = RULE_KEY.exec(key) ?? [];
    const paths = (Array.isArray(value) ? value : String(value).split(',')).map((path) => String(path).trim());
    if (!role)
      return { key, cause: 'is no rule. Write read.ROLE, write.ROLE or deny.ROLE', affects: namedIn(key, paths) };
    const level = LEVEL[kind as keyof typeof LEVEL];
    const rules = paths.filter(Boolean).map((path) => ({ key, path: normalize(path), level }));
    this.#rules.set(role, [...(this.#rules.get(role) ?? []), ...rules]);

    const cause = SLIPS.find(([pattern]) => paths.some((path) => pattern.test(path)))?.[1];
    const isNamed = namedIn(key, paths);
    if (cause) return { key, cause, affects: (each) => each === role || (cause.includes('=') && isNamed(each)) };
    for (const { path } of rules) {
      const found = check(path);
      if (found === 'found' || (found === 'missing' && level > LEVEL.deny)) continue;
      // A file that is yet to come may well be denied.
      if (found === 'missing') this.problems.push({ key, message: `${key} names ${path}, which does not exist.` });
      else return { key, cause: MISPLACED[found], affects: (each) => each === role && level === LEVEL.deny };
    }
    return undefined;
  }

  /** A deny rule limits only what the same role is given. */
  #idleDenials(granted: readonly string[]): Slip[] {
    return [...this.#rules].flatMap(([role, [rule]]) => {
      const cause = 'has no effect, as no read or write rule has that role. Name the role that is given the path';
      return !rule || granted.includes(role) ? [] : { key: rule.key, cause, affects: (each) => isNear(role, each) };
    });
  }
}

interface Slip {
  readonly key: string;
  readonly cause: string;
  affects(role: string): boolean;
}

/**
 * The roles that an unreadable line may have been for. A blank or a colon ends a key, so the role can also stand in the
 * value, before an =. A rule that names none may have been for any, but admins are left a way to mend it.
 */
function namedIn(key: string, paths: readonly string[]): (role: string) => boolean {
  const text = [key, ...paths.filter((path) => path.includes('=')).map((path) => path.replace(/=[^=]*$/, ''))].join(
    ' ',
  );
  const words = text.split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  if (words.length > 0 && words.every((word) => KINDS.includes(word.toLowerCase()))) return (role) => role !== 'admin';
  const spaced = (each: string): string => ` ${each.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, ' ')} `;
  return (role) => spaced(text).includes(spaced(role));
}
