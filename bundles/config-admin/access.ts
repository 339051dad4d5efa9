import { createHash } from 'node:crypto';
import { pathToFileURL } from 'node:url';
import { CruetError, parseFilter } from 'cruet';
import type {
  ConfigAccess,
  ConfigChanges,
  ConfigDraft,
  ConfigFileType,
  ConfigOutcome,
  ConfigRevision,
  ConfigUser,
  Configuration,
  ConfigValue,
  ConfigValues,
  SettingsTable,
} from './api.ts';
import type { Loaded } from './configurations.ts';
import type { Editor, EditorParts } from './editor.ts';
import { NOTHING } from './evaluate.ts';
import { canonicalPid } from './names.ts';
import { pause } from './pause.ts';
import { adminAction, governsAccess } from './policy.ts';
import { masked, undoing } from './store/history.ts';
import { differences, type Entries, textOf, withChanges } from './values/entries.ts';
import { storedChanges, typedChange, typedEntries, withoutReferences } from './values/forms.ts';
import type { Written } from './values/resolve.ts';
import { isSecretKey, MASK, maskChange, revealsSecret } from './values/secrets.ts';

export type AccessParts = EditorParts & { readonly editor: Editor };

/** The values with what Karaf adds to them, as listings show them and filters see them. */
export function withIdentity({ pid, factoryPid, file }: Configuration, values: ConfigValues): ConfigValues {
  const factory = factoryPid === undefined ? undefined : { 'service.factoryPid': factoryPid };
  return { ...values, 'felix.fileinstall.filename': pathToFileURL(file).href, ...factory, 'service.pid': pid };
}

/** Where a user's role meets the configuration: what is masked, and what is refused. */
export class UserAccess implements ConfigAccess {
  readonly #parts: AccessParts;
  readonly #user: ConfigUser;
  readonly #isAdmin: boolean;

  constructor(parts: AccessParts, user: ConfigUser, isAdmin: boolean) {
    this.#parts = parts;
    this.#user = user;
    this.#isAdmin = isAdmin;
  }

  list(ldapFilter?: string): Configuration[] {
    const { configurations } = this.#parts;
    const filter = ldapFilter === undefined ? undefined : parseFilter(ldapFilter);
    // The filter sees the masked values, or it could spell a secret out.
    return configurations
      .pids()
      .flatMap((pid) => configurations.get(pid) ?? [])
      .map((loaded) => ({
        ...loaded.configuration,
        values: withIdentity(loaded.configuration, this.#valuesOf(loaded)),
      }))
      .filter(({ values }) => filter?.matches(values) ?? true);
  }

  async read(given: string): ReturnType<ConfigAccess['read']> {
    const { editor, configurations, memory } = this.#parts;
    const pid = canonicalPid(given);
    await editor.refresh(pid);
    const loaded = configurations.get(pid);
    const written = this.#showWritten(pid, memory.files.get(pid)?.seen);
    return loaded && { ...loaded.configuration, values: this.#valuesOf(loaded), written };
  }

  settingsOf(pid: string): SettingsTable {
    const table = declaredFor(this.#parts, pid);
    return Object.fromEntries(
      Object.entries(table).map(([key, setting]) => {
        const secret = isSecretKey(key, table);
        const hidden = !this.#isAdmin && revealsSecret(setting.default, secret);
        return [key, { ...setting, ...(secret && { secret }), ...(hidden && { default: undefined }) }];
      }),
    );
  }

  async openDraft(given: string, type: ConfigFileType = 'cfg'): Promise<ConfigDraft> {
    const pid = canonicalPid(given);
    if (governsAccess(pid)) await this.#requireAdmin(`Changing ${pid}`);
    const { entries } = await this.#parts.editor.current(pid, type);
    const base = Object.fromEntries([...entries].map(([key, value]) => [key, digestOf(value)]));
    return { pid, type, changes: {}, base };
  }

  async stage(
    draft: ConfigDraft,
    values: ConfigChanges,
    options: { append?: boolean; literal?: boolean } = {},
  ): Promise<ConfigDraft> {
    const { pid } = draft;
    const before = await this.#parts.editor.current(pid, draft.type);
    const given = options.literal ? withoutReferences(values, before.substitutes) : values;
    const changes = new Map(Object.entries({ ...draft.changes, ...given }));
    if (options.append) {
      const present = withChanges(typedEntries(before), draft.changes);
      const isSecret = this.#parts.configurations.secretKeysOf(pid);
      for (const [key, added = ''] of Object.entries(given)) {
        const value = present.get(key);
        if (revealsSecret(value, isSecret(key))) await this.#requireAdmin(`Appending to the secret in ${key}`);
        changes.set(key, typeof value === 'object' ? value.concat(added) : textOf(value ?? '') + textOf(added));
      }
    }
    const staged = { ...draft, changes: Object.fromEntries(changes) };
    await this.#authorise(pid, staged.changes, before, laidOver(before, staged));
    return staged;
  }

  async preview(draft: ConfigDraft): ReturnType<ConfigAccess['preview']> {
    const { editor, evaluator, configurations } = this.#parts;
    const { pid } = draft;
    const before = await editor.current(pid, draft.type);
    const after = laidOver(before, draft);
    await this.#authorise(pid, draft.changes, before, after);
    const { values, secretValues, failure } = evaluator.resolve(pid, after, { withoutOverrides: true });
    const isSecret = configurations.secretKeysOf(pid, after);
    // A secret that is set to what it was must look like any other change.
    const hidden = this.#isAdmin
      ? []
      : Object.keys(draft.changes).filter((key) => revealsSecret(after.entries.get(key), isSecret(key)));
    const changes = differences(typedEntries(before), typedEntries(after), hidden);
    const written = this.#showWritten(pid, after);
    return {
      values: failure ? written : this.#show(values, (key) => secretValues.has(key) || isSecret(key)),
      written,
      changes: this.#isAdmin ? changes : changes.map((change) => maskChange(change, isSecret(change.key))),
    };
  }

  validate({ pid, type, changes }: ConfigDraft): Promise<void> {
    const check = (before: Written, after: Written): Promise<void> => this.#authorise(pid, changes, before, after);
    return this.#parts.editor.rehearse(pid, { author: this.#user.name, changes, type, check });
  }

  commit(draft: ConfigDraft, options: { force?: boolean } = {}): Promise<ConfigOutcome> {
    const { pid, type, changes } = draft;
    return this.#parts.editor.update(pid, {
      author: this.#user.name,
      changes,
      type,
      check: async (before, after) => {
        await this.#authorise(pid, changes, before, after);
        if (!options.force) this.#refuseClashes(draft, before, after);
      },
    });
  }

  async history(given: string): Promise<ConfigRevision[]> {
    const { editor, history, configurations } = this.#parts;
    const pid = canonicalPid(given);
    await editor.refresh(pid);
    const { type, revisions = [] } = (await history.read(pid)) ?? {};
    await pause();
    return (await masked(revisions, configurations.secretKeysOf(pid))).map((revision) => ({
      ...revision,
      changes: revision.changes.map((change) => typedChange(change, type !== 'cfg.json')),
    }));
  }

  async rollback(given: string, target?: number): Promise<ConfigOutcome> {
    const pid = canonicalPid(given);
    if (governsAccess(pid)) await this.#requireAdmin(`Changing ${pid}`);
    const revisions = await this.history(pid);
    await pause();
    const { revision, changes, lost } = undoing(pid, revisions, target);
    const unknown = `The history keeps no secrets, so it cannot restore ${lost.join(', ')}. Use config:property-set.`;
    if (lost.length > 0 && Object.keys(changes).length === 0) throw new CruetError('SECRET_NOT_KEPT', unknown);
    const { notes } = await this.#parts.editor.update(pid, {
      author: this.#user.name,
      action: 'rollback',
      changes,
      type: (await this.#parts.history.read(pid))?.type,
      check: (before, after) => this.#authorise(pid, changes, before, after),
    });
    return { notes: [`${pid} is back at revision ${revision}.`, ...(lost.length > 0 ? [unknown] : []), ...notes] };
  }

  async delete(given: string): Promise<void> {
    const { editor, configurations } = this.#parts;
    const pid = canonicalPid(given);
    await this.#requireAdmin('Deleting a configuration');
    await editor.refresh(pid);
    if (!configurations.get(pid))
      throw new CruetError('NO_SUCH_PID', `There is no configuration ${pid}. See config:list -s.`);
    await editor.delete(pid, this.#user.name);
  }

  async install(name: string, content: Uint8Array, options: { override?: boolean } = {}): Promise<void> {
    await this.#requireAdmin('Installing a file');
    await this.#parts.editor.install(name, content, { ...options, author: this.#user.name });
  }

  async #requireAdmin(action: string): Promise<void> {
    if (!this.#isAdmin) await this.#user.requireRole('admin', action);
  }

  async #authorise(pid: string, changes: ConfigChanges, before: Written, after: Written): Promise<void> {
    if (this.#isAdmin) return;
    const { evaluator } = this.#parts;
    const [present, next] = [evaluator.resolve(pid, before), evaluator.resolve(pid, after)];
    await pause();
    const action = adminAction(pid, Object.keys(changes), present, next);
    if (action) await this.#requireAdmin(action);
  }

  #refuseClashes({ pid, changes, base }: ConfigDraft, before: Written, after: Written): void {
    const isSecret = this.#parts.configurations.secretKeysOf(pid);
    const opened = new Map(Object.entries(base));
    const clashes = Object.keys(changes).filter((key) => {
      const [theirs, ours] = [before, after].map(({ entries }) => entries.get(key));
      const [theirDigest, ourDigest] = [theirs, ours].map((value) =>
        value === undefined ? undefined : digestOf(value),
      );
      return theirDigest !== opened.get(key) && (theirDigest !== ourDigest || revealsSecret(theirs, isSecret(key)));
    });
    if (clashes.length === 0) return;
    throw new CruetError(
      'CONFIG_CLASH',
      `Someone else has changed ${clashes.join(', ')} in ${pid} since this draft was opened. Nothing was written. ` +
        'See config:diff, then use config:update --force or config:cancel.',
    );
  }

  #valuesOf({ evaluation }: Loaded): ConfigValues {
    return this.#show(evaluation.values, (key) => evaluation.resolution.secretValues.has(key));
  }

  #showWritten(pid: string, written: Written | undefined): ConfigValues {
    const entries = typedEntries(written ?? NOTHING);
    if (this.#isAdmin) return Object.fromEntries(entries);
    const isSecret = this.#parts.configurations.secretKeysOf(pid, written);
    return this.#show(entries, (key, value) => revealsSecret(value, isSecret(key)));
  }

  #show(entries: Entries, isHidden: (key: string, value: ConfigValue) => boolean): ConfigValues {
    return Object.fromEntries(
      [...entries].map(([key, value]) => [key, !this.#isAdmin && isHidden(key, value) ? MASK : value]),
    );
  }
}

/** A factory PID stands for the settings of its instances. */
export function declaredFor({ declarations }: AccessParts, pid: string): SettingsTable {
  return { ...declarations.merged(`${pid}~`), ...declarations.merged(canonicalPid(pid)) };
}

function laidOver(written: Written, draft: ConfigDraft): Written {
  return { ...written, entries: withChanges(written.entries, storedChanges(draft.changes, written.substitutes)) };
}

function digestOf(value: ConfigValue): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64');
}
