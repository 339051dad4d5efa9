import type { ConfigValue } from 'cruet/config';
import { isWithin, normalize } from './paths.ts';

const FORMAT = 1;
const RULE_KEY = /^(read|write|deny)\.(.+)$/;
const OTHER_KEYS = ['format', 'allowOutsideHardLinks'];

export const LEVEL = { deny: 0, read: 1, write: 2 } as const;
export type Level = (typeof LEVEL)[keyof typeof LEVEL];

interface Rule {
  readonly path: string;
  readonly level: Level;
}

/** Which role may do what, and where. */
export class Rules {
  readonly problems: string[] = [];
  readonly allowOutsideHardLinks: boolean;
  /** By role, with the rule that decides first. */
  readonly #rules = new Map<string, Rule[]>();

  constructor(settings: Readonly<Record<string, ConfigValue | undefined>>) {
    const newer = Number(settings.format) > FORMAT;
    if (newer)
      this.problems.push(`format ${settings.format} is from a newer Cruet, so only admins get files. Upgrade.`);
    const values = newer ? { 'write.admin': '/' } : settings;
    this.allowOutsideHardLinks = values.allowOutsideHardLinks === true;
    for (const [key, value] of Object.entries(values)) {
      if (value !== undefined && !OTHER_KEYS.includes(key)) this.#add(key, value);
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

  #add(key: string, value: ConfigValue): void {
    const [, kind, role] = RULE_KEY.exec(key) ?? [];
    if (!role) {
      this.problems.push(`${key} is ignored. A rule is read.ROLE, write.ROLE or deny.ROLE.`);
      return;
    }
    const paths = (Array.isArray(value) ? value : String(value).split(',')).map((path) => String(path).trim());
    if (paths.some((path) => path.includes('*'))) {
      this.problems.push(`${key} holds a *, which matches only itself. A folder covers all that is below it.`);
    }
    const level = LEVEL[kind as keyof typeof LEVEL];
    const rules = paths.filter(Boolean).map((path) => ({ path: normalize(path), level }));
    this.#rules.set(role, [...(this.#rules.get(role) ?? []), ...rules]);
  }
}
