import type { BundleContext } from 'cruet';
import { Command, Shell } from 'cruet/shell';
import type { CommandAccess } from '../api.ts';
import { splitList, withImpliedRoles } from '../roles.ts';
import { type AclFile, followAclFiles } from './acl-files.ts';
import { AclRules } from './rules.ts';
import { isMisfiled, misspells, type Term, Vocabulary } from './spelling.ts';

const COMPULSORY_ROLES = 'karaf.secured.command.compulsory.roles';
/** Karaf's stock rules name it, and it is no slip for `exit`. */
const KARAF_EDITOR: Term = ['shell', 'edit'];

/** Decides who may run a command. */
export class CommandAcls {
  readonly #context: BundleContext;
  readonly #byScope: ReadonlyMap<string, AclFile>;
  readonly #vocabulary = new Vocabulary([Command.id, Shell.id], () => this.#terms());

  constructor(context: BundleContext) {
    this.#context = context;
    this.#byScope = followAclFiles(context, {
      pidPrefix: 'org.apache.karaf.command.acl.',
      vocabulary: this.#vocabulary,
      subject: (scope) => `The ${scope} commands`,
      parse: (texts, scope) => new AclRules(texts, (name, flag) => this.#spellingsOf(scope, name, flag)),
    });
  }

  permits(roles: readonly string[], command: CommandAccess, words?: readonly string[]): boolean {
    const held = withImpliedRoles(roles);
    const holdsAny = (wanted: readonly string[]): boolean => wanted.some((role) => held.includes(role));
    const rules = this.#byScope.get(command.scope)?.rules;
    if (!held.includes('admin') && this.#isInDoubt(command)) return false;
    if (!words && holdsAny(rules?.rolesForSomeArguments(command.name) ?? [])) return true;
    const ruled = rules?.rolesFor(command.name, words);
    if (ruled) return holdsAny(ruled);
    const compulsory = splitList(this.#context.framework.properties.get(COMPULSORY_ROLES) ?? '');
    return held.includes(command.role) && (compulsory.length === 0 || holdsAny(compulsory));
  }

  /** Whether a slip in a file may have cost the command a rule. */
  #isInDoubt({ scope, name }: CommandAccess): boolean {
    return [...this.#byScope].some(([file, { rules }]) => {
      if (file !== scope) return rules && isMisfiled(file, rules, [scope, name], this.#vocabulary);
      return !rules || rules.isBroken(name) || misspells(file, rules, name, this.#vocabulary);
    });
  }

  #terms(): Term[] {
    const provided = this.#context.references(Command).flatMap((reference): Term[] => {
      try {
        return [[String(reference.service.scope), String(reference.service.name)]];
      } catch {
        // The shell reports a command that cannot be read.
        return [];
      }
    });
    const builtins = (this.#context.get(Shell)?.builtins ?? []).map((each): Term => {
      const [scope = '', name = ''] = each.split(':');
      return [scope, name];
    });
    return [...provided, ...builtins, KARAF_EDITOR];
  }

  /** Words name an option by its short flag, so a rule on `--force` has to look for `-f`. */
  #spellingsOf(scope: string, name: string, flag: string): readonly string[] {
    const command = this.#context
      .references(Command)
      .find(({ service }) => service.scope === scope && service.name === name);
    return Object.values(command?.service.options ?? {}).find(({ flags }) => flags?.includes(flag))?.flags ?? [flag];
  }
}
