import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { BundleContext } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import { Command } from 'cruet/shell';
import type { CommandAccess } from '../api.ts';
import { splitList, withImpliedRoles } from '../roles.ts';
import { CommandRules } from './rules.ts';

const PID_PREFIX = 'org.apache.karaf.command.acl.';
const FILE_ENDING = /\.(cfg|config|cfg\.json|ini)$/i;
const COMPULSORY_ROLES = 'karaf.secured.command.compulsory.roles';

/** Decides who may run a command. Rules stay in force while config-admin is away. */
export class CommandAcls {
  readonly #context: BundleContext;
  /** A scope whose file has not been read has no `rules`, and is for admins only. */
  readonly #byScope = new Map<string, { file: string; rules?: CommandRules }>();

  constructor(context: BundleContext) {
    this.#context = context;
    const { etc } = context.framework.paths;
    for (const name of existsSync(etc) ? readdirSync(etc) : []) {
      if (!name.startsWith(PID_PREFIX) || !FILE_ENDING.test(name)) continue;
      this.#byScope.set(scopeOf(name.replace(FILE_ENDING, '')), { file: join(etc, name) });
    }
    context.track(Configuration.filter(`(service.pid=${PID_PREFIX}*)`), (configuration, scope) => {
      scope.add(() => this.#forgetDeleted());
      this.#load(configuration);
    });
    context.track(ConfigAdmin, () => this.#forgetDeleted());
  }

  permits(roles: readonly string[], command: CommandAccess, words?: readonly string[]): boolean {
    const held = withImpliedRoles(roles);
    const holdsAny = (wanted: readonly string[]): boolean => wanted.some((role) => held.includes(role));
    const rules = this.#byScope.get(command.scope)?.rules;
    const inDoubt = rules ? rules.isBroken(command.name) : this.#byScope.has(command.scope);
    if (inDoubt && !held.includes('admin')) return false;
    if (!words && holdsAny(rules?.rolesForSomeArguments(command.name) ?? [])) return true;
    const ruled = rules?.rolesFor(command.name, words);
    if (ruled) return holdsAny(ruled);
    const compulsory = splitList(this.#context.framework.properties.get(COMPULSORY_ROLES) ?? '');
    return held.includes(command.role) && (compulsory.length === 0 || holdsAny(compulsory));
  }

  #load({ pid, file, values, problem }: Configuration): void {
    const { log } = this.#context;
    const scope = scopeOf(pid);
    const texts = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, String(value)]));
    if (problem && Object.keys(texts).length === 0) {
      if (this.#byScope.get(scope)?.rules) return;
      this.#byScope.set(scope, { file });
      log.error(`The ${scope} commands are for admins only until ${file} is mended`);
      return;
    }
    const rules = new CommandRules(texts, (name, flag) => this.#spellingsOf(scope, name, flag));
    this.#byScope.set(scope, { file, rules });
    for (const each of rules.problems) log.error(`${file}: ${each}`);
  }

  /** Words name an option by its short flag, so a rule on `--force` has to look for `-f`. */
  #spellingsOf(scope: string, name: string, flag: string): readonly string[] {
    const command = this.#context
      .references(Command)
      .find(({ service }) => service.scope === scope && service.name === name);
    return Object.values(command?.service.options ?? {}).find(({ flags }) => flags?.includes(flag))?.flags ?? [flag];
  }

  /** A configuration also goes when config-admin stops; only the loss of its file lifts the rules. */
  #forgetDeleted(): void {
    for (const [scope, { file }] of this.#byScope) {
      if (existsSync(dirname(file)) && !existsSync(file)) this.#byScope.delete(scope);
    }
  }
}

/** A dash in a file's name makes it a factory configuration, whose PID has a tilde in its place. */
function scopeOf(pid: string): string {
  return pid.slice(PID_PREFIX.length).replace('~', '-');
}
