import { readdirSync } from 'node:fs';
import { type BundleContext, messageOf } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import { Command } from 'cruet/shell';
import type { CommandAccess } from '../api.ts';
import { splitList, withImpliedRoles } from '../roles.ts';
import { CommandRules, needsPatterns, type PatternCompiler } from './rules.ts';

const PID_PREFIX = 'org.apache.karaf.command.acl.';
const FILE_ENDING = /\.(cfg|config|cfg\.json|ini)$/i;
const COMPULSORY_ROLES = 'karaf.secured.command.compulsory.roles';

interface ScopeAcl {
  /** Absent while the file's rules are unknown. The scope is then for admins only. */
  rules?: CommandRules;
}

/** Decides who may run a command. Rules stay in force while config-admin is away. */
export class CommandAcls {
  readonly #context: BundleContext;
  readonly #byScope = new Map<string, ScopeAcl>();
  #compile: PatternCompiler = refusePattern;

  constructor(context: BundleContext) {
    this.#context = context;
    for (const scope of this.#scopesWithFiles() ?? []) this.#byScope.set(scope, {});
    context.track(Configuration.filter(`(service.pid=${PID_PREFIX}*)`), (configuration, scope) => {
      scope.add(() => this.#forgetDeleted());
      return this.#load(configuration);
    });
    context.track(ConfigAdmin, () => this.#forgetDeleted());
  }

  permits(roles: readonly string[], command: CommandAccess, words?: readonly string[]): boolean {
    const held = withImpliedRoles(roles);
    const holdsAny = (wanted: readonly string[]): boolean => wanted.some((role) => held.includes(role));
    const acl = this.#byScope.get(command.scope);
    const rules = acl?.rules;
    if (acl && (!rules || rules.isBroken(command.name)) && !held.includes('admin')) return false;
    if (!words && holdsAny(rules?.rolesForSomeArguments(command.name) ?? [])) return true;
    const ruled = rules?.rolesFor(command.name, words);
    if (ruled) return holdsAny(ruled);
    const compulsory = splitList(this.#context.framework.properties.get(COMPULSORY_ROLES) ?? '');
    return held.includes(command.role) && (compulsory.length === 0 || holdsAny(compulsory));
  }

  async #load({ pid, file, values, problem }: Configuration): Promise<void> {
    const { log } = this.#context;
    const scope = scopeOf(pid);
    const texts = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, String(value)]));
    const acl: ScopeAcl = {};
    if (problem && Object.keys(texts).length === 0) {
      if (!this.#byScope.has(scope)) this.#byScope.set(scope, acl);
      if (!this.#byScope.get(scope)?.rules) log.error(`The ${scope} commands are for admins only: mend ${file}`);
      return;
    }
    this.#byScope.set(scope, acl);
    try {
      if (this.#compile === refusePattern && needsPatterns(texts)) this.#compile = await loadPatternCompiler();
      acl.rules = new CommandRules(texts, {
        compile: this.#compile,
        spellingsOf: (name, flag) => this.#spellingsOf(scope, name, flag),
      });
      for (const each of acl.rules.problems) log.error(`${file}: ${each}`);
    } catch (error) {
      log.error(`The ${scope} commands are for admins only: cannot apply ${file} (${messageOf(error)})`);
    }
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
    const present = this.#scopesWithFiles();
    for (const scope of this.#byScope.keys()) {
      if (present && !present.includes(scope)) this.#byScope.delete(scope);
    }
  }

  #scopesWithFiles(): string[] | undefined {
    try {
      return readdirSync(this.#context.framework.paths.etc)
        .filter((name) => name.startsWith(PID_PREFIX) && FILE_ENDING.test(name))
        .map((name) => scopeOf(name.replace(FILE_ENDING, '')));
    } catch {
      return undefined;
    }
  }
}

/** A dash in a file's name makes it a factory configuration, whose PID has a tilde in its place. */
function scopeOf(pid: string): string {
  return pid.slice(PID_PREFIX.length).replace('~', '-');
}

function refusePattern(): never {
  throw new Error('a pattern starts with [/');
}

export async function loadPatternCompiler(): Promise<PatternCompiler> {
  const { RE2JS } = await import('re2js');
  return (pattern) => {
    // With DOTALL, a line break in an argument is no way past `.*`.
    const compiled = RE2JS.compile(pattern, RE2JS.DOTALL);
    return (text) => compiled.testExact(text);
  };
}
