import { endsInSecretWord } from '../../lib/text/redaction.ts';
import type { SettingsDeclaration, SettingsTable } from './api.ts';
import { canonicalPid, factoryPidOf } from './names.ts';
import type { Declared, Memory } from './store/memory.ts';
import type { SecretKeys } from './store/secret-keys.ts';

/** What a declaration is filed under: its PID, or its factory PID and `~`. */
export function targetOf({ pid, factory }: SettingsDeclaration): string {
  return factory ? `${pid}~` : canonicalPid(pid);
}

/** The targets whose declarations apply to a PID. */
export function targetsFor(pid: string): string[] {
  const factoryPid = factoryPidOf(pid);
  return factoryPid === undefined ? [pid] : [`${factoryPid}~`, pid];
}

/** The settings that bundles have declared. A table holds until its bundle declares another or is uninstalled. */
export class Declarations {
  readonly #memory: Memory;
  /** The declarations in use, by owner and target. */
  readonly #live = new Map<string, Set<{ table: SettingsTable }>>();

  constructor(memory: Memory) {
    this.#memory = memory;
  }

  /** Returns the function to call when the declaration is withdrawn. */
  add(owner: string, declaration: SettingsDeclaration): () => void {
    const target = targetOf(declaration);
    const id = `${owner} ${target}`;
    const use = { table: declaration.table };
    const uses = (this.#live.get(id) ?? new Set()).add(use);
    this.#live.set(id, uses);
    // A copy, so that no code of a stopped bundle is kept.
    const table: SettingsTable = JSON.parse(JSON.stringify(Object.assign({}, ...[...uses].map((each) => each.table))));
    const known = this.#memory.declared.get(target);
    const tables = new Map(known?.tables).set(owner, table);
    const secrets = [...(known?.secrets ?? []).filter((key) => table[key]?.secret !== false)];
    for (const each of tables.values()) secrets.push(...Object.keys(each).filter((key) => each[key]?.secret));
    this.#memory.setDeclared(target, { tables: [...tables], secrets: [...new Set(secrets)] });
    return () => {
      uses.delete(use);
      if (uses.size === 0) this.#live.delete(id);
    };
  }

  /** For keys whose declaration is not at hand. Tells whether any was news. */
  addSecrets(target: string, keys: readonly string[]): boolean {
    const { tables = [], secrets = [] } = this.#memory.declared.get(target) ?? {};
    const added = keys.filter(
      (key) => !secrets.includes(key) && !tables.some(([, table]) => table[key]?.secret === false),
    );
    this.#memory.setDeclared(target, { tables, secrets: [...new Set([...secrets, ...added])] });
    return added.length > 0;
  }

  /** The secret keys that nothing else shows to be secret. */
  secretsByDeclaration(): SecretKeys {
    return [...this.#memory.declared]
      .map(([target, { secrets }]) => [target, secrets.filter((key) => !endsInSecretWord(key)).sort()] as const)
      .filter(([, keys]) => keys.length > 0)
      .sort(([a], [b]) => (a < b ? -1 : 1));
  }

  /** Forgets the tables of all other bundles, and gives the targets that lost one. */
  keepOnly(owners: ReadonlySet<string>): string[] {
    const stale = [...this.#memory.declared].filter(([, { tables }]) => tables.some(([owner]) => !owners.has(owner)));
    for (const [target, { tables, secrets }] of stale) {
      this.#memory.setDeclared(target, { tables: tables.filter(([owner]) => owners.has(owner)), secrets });
    }
    return stale.map(([target]) => target);
  }

  /** A value must suit every one of them. */
  tablesOf(pid: string): SettingsTable[] {
    return this.#declaredFor(pid).flatMap(({ tables }) => tables.map(([, table]) => table));
  }

  /** The tables as one. A key that any bundle has called secret is secret. */
  merged(pid: string): SettingsTable {
    const declared = this.#declaredFor(pid);
    const [only] = declared;
    if (!only) return {};
    // The usual case: one bundle's table, whose own secrets are marked in it.
    const own = declared.length === 1 && only.tables.length === 1 ? only.tables[0]?.[1] : undefined;
    if (own && only.secrets.every((key) => own[key]?.secret === true)) return own;
    const settings = new Map(this.tablesOf(pid).flatMap((table) => Object.entries(table)));
    for (const key of declared.flatMap(({ secrets }) => secrets)) {
      settings.set(key, { ...(settings.get(key) ?? { type: 'string', description: '' }), secret: true });
    }
    return Object.fromEntries(settings);
  }

  pids(): string[] {
    const targets = [...this.#memory.declared].filter(([, { tables }]) => tables.length > 0);
    return targets.map(([target]) => target.replace(/~$/, '')).sort();
  }

  #declaredFor(pid: string): Declared[] {
    return targetsFor(pid).flatMap((target) => this.#memory.declared.get(target) ?? []);
  }
}
