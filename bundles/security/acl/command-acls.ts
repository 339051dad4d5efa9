import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import type { CommandAccess } from '../api.ts';
import { splitList, withImpliedRoles } from '../roles.ts';
import { type AclFile, followAclFiles } from './acl-files.ts';
import { AclRules } from './rules.ts';

const COMPULSORY_ROLES = 'karaf.secured.command.compulsory.roles';

/** Decides who may run a command. */
export class CommandAcls {
  readonly #context: BundleContext;
  readonly #byScope: ReadonlyMap<string, AclFile>;

  constructor(context: BundleContext) {
    this.#context = context;
    this.#byScope = followAclFiles(context, {
      pidPrefix: 'org.apache.karaf.command.acl.',
      subject: (scope) => `The ${scope} commands`,
      parse: (texts, scope) => new AclRules(texts, (name, flag) => this.#spellingsOf(scope, name, flag)),
    });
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

  /** Words name an option by its short flag, so a rule on `--force` has to look for `-f`. */
  #spellingsOf(scope: string, name: string, flag: string): readonly string[] {
    const command = this.#context
      .references(Command)
      .find(({ service }) => service.scope === scope && service.name === name);
    return Object.values(command?.service.options ?? {}).find(({ flags }) => flags?.includes(flag))?.flags ?? [flag];
  }
}
