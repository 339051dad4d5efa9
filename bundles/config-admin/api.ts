import { type ServiceKey, serviceKey } from 'cruet';
import { byName, members, methods, printable, text } from '../../lib/services/shape.ts';
import { checkDeclaration } from './declaration-check.ts';

export type ConfigScalar = string | number | boolean;
export type ConfigValue = ConfigScalar | readonly ConfigScalar[];
export type ConfigValues = Readonly<Record<string, ConfigValue>>;

interface SettingTypes {
  string: string;
  integer: number;
  number: number;
  boolean: boolean;
  /** Comma-separated in a .cfg file. */
  list: readonly string[];
}

export type Setting = {
  [Type in keyof SettingTypes]: {
    readonly type: Type;
    readonly description: string;
    /** A string default may hold `${…}`. */
    readonly default?: SettingTypes[Type];
    /** Without a value, the settings are not delivered. */
    readonly required?: boolean;
    /** Matched without regard to case, and delivered as spelled here. */
    readonly choices?: readonly (string | number)[];
    /** A regular expression that all of a string must match, in any case, and what to call it: `a size such as 16MB`. */
    readonly format?: { readonly pattern: string; readonly expected: string };
    readonly min?: number;
    readonly max?: number;
    /** Kept out of logs and histories, and shown to admins only. */
    readonly secret?: boolean;
    /** What it takes for a change to apply; `config:update` prints it. */
    readonly appliesAfter?: string;
  };
}[keyof SettingTypes];

/** A key with one `*` checks all the keys that it matches. Those are read from the `Configuration`. */
export type SettingsTable = Readonly<Record<string, Setting>>;

type SettingValue<S extends Setting> = S extends { type: 'string' | 'integer'; choices: readonly (infer Choice)[] }
  ? Choice
  : SettingTypes[S['type']];

export type SettingValues<Table extends SettingsTable> = {
  readonly [Key in keyof Table]: Table[Key] extends { default: unknown } | { required: true }
    ? SettingValue<Table[Key]>
    : SettingValue<Table[Key]> | undefined;
};

export interface SettingsDeclaration {
  /** The PID, or the factory PID. */
  readonly pid: string;
  readonly factory: boolean;
  readonly table: SettingsTable;
}

export type Settings<Table extends SettingsTable> = ServiceKey<SettingValues<Table>> & SettingsDeclaration;

/** Published for each `use` or `track` of settings. Several bundles may declare keys of one PID. */
export const SettingsDeclaration = serviceKey<SettingsDeclaration>('cruet.config.SettingsDeclaration', {
  label: 'A declaration of settings',
  dispensable: true,
  check: checkDeclaration,
});

/** Typed settings, as a key for `use`: the block runs again whenever one of them changes. */
export function defineSettings<const Table extends SettingsTable>(pid: string, table: Table): Settings<Table> {
  return settingsKey<Table>({ pid, factory: false, table });
}

/** As a key for `track`: one service for each `<factoryPid>-<name>.cfg`, with its PID as the `service.pid` property. */
export function defineFactorySettings<const Table extends SettingsTable>(
  factoryPid: string,
  table: Table,
): Settings<Table> {
  return settingsKey<Table>({ pid: factoryPid, factory: true, table });
}

function settingsKey<Table extends SettingsTable>(declaration: SettingsDeclaration): Settings<Table> {
  const key = serviceKey<SettingValues<Table>>('cruet.config.Settings').onRequest(SettingsDeclaration, declaration);
  return { ...key, ...declaration };
}

export interface Configuration {
  readonly pid: string;
  readonly factoryPid?: string;
  readonly file: string;
  /** In effect: substituted and overridden, in the order of the file. */
  readonly values: ConfigValues;
  /** Why the file, as it stands, is not in effect. `values` are then the last good ones. */
  readonly problem?: string;
}

/** Each configuration is also a service, with `service.pid` and `service.factoryPid`. A change replaces it. */
export const Configuration = serviceKey<Configuration>('cruet.config.Configuration', {
  label: 'A configuration',
  check: members<Configuration>({
    pid: text,
    factoryPid: printable,
    file: printable,
    values: byName(printable),
    problem: printable,
  }),
});

/** Key to its new value, or to `undefined` to remove it. `${…}` and `$[…]` are references; other text reads back as it is. */
export type ConfigChanges = Readonly<Record<string, ConfigValue | undefined>>;

export interface ConfigAdmin {
  /** By PID. */
  list(ldapFilter?: string): Configuration[];
  get(pid: string): Configuration | undefined;
  /** The line of the PID's file, from 1, that sets a key. For messages. */
  lineOf?(pid: string, key: string): number | undefined;
  /** Reads a file that changed a moment ago without waiting for the watcher. */
  refresh(pid: string): Promise<Configuration | undefined>;
  /**
   * Validates, writes the changed lines and delivers. `author` is for the history. `deliverFirst` has no effect.
   * The write waits for `beforeWrite`, which must not use this PID, and is not made if that rejects.
   */
  update(
    pid: string,
    changes: ConfigChanges,
    options: { author: string; deliverFirst?: boolean; beforeWrite?(): Promise<void> },
  ): Promise<void>;
  delete(pid: string, options: { author: string }): Promise<void>;
  /** The declared settings of a PID, also while the bundles that declared them are stopped. */
  settingsOf(pid: string): SettingsTable;
  /** The PIDs and factory PIDs that have declared settings. */
  declaredPids(): string[];
  /** Whether a key, or this value of it, must stay out of histories and logs. */
  isSecret(pid: string, key: string, value?: ConfigValue): boolean;
  /** The same for values as they would be written to one file, where a key may be secret because another refers to it. */
  secretKeysIn?(pid: string, values: ConfigValues): string[];
  /** Makes keys secret as a declaration would, for values whose bundle may not be installed here. */
  markSecret?(pid: string, keys: readonly string[]): Promise<void>;
  /** The methods above trust their caller. Anything done for a user goes through this. */
  accessFor(user: ConfigUser): Promise<ConfigAccess>;
}
export const ConfigAdmin = serviceKey<ConfigAdmin>('cruet.config.ConfigAdmin', {
  label: 'The ConfigAdmin service',
  check: methods<ConfigAdmin>(
    'list',
    'get',
    'refresh',
    'update',
    'delete',
    'settingsOf',
    'declaredPids',
    'isSecret',
    'accessFor',
  ),
});

export interface ConfigUser {
  readonly name: string;
  hasRole(role: string): Promise<boolean>;
  /** Rejects, and audits the refusal, unless the user holds `role`. `action` completes "… needs the admin role". */
  requireRole(role: string, action: string): Promise<void>;
}

export type ConfigFileType = 'cfg' | 'config' | 'cfg.json' | 'ini';

/** Changes that are not written yet. Plain data. */
export interface ConfigDraft {
  readonly pid: string;
  /** The kind of file to make, if there is none. */
  readonly type: ConfigFileType;
  readonly changes: ConfigChanges;
  /** A digest of each value when the draft was opened, to tell what others have changed since. */
  readonly base: Readonly<Record<string, string>>;
}

/** Values are as they would be set, with their references. One that is left out means that the key is absent. */
export interface KeyChange {
  readonly key: string;
  readonly before?: ConfigValue;
  readonly after?: ConfigValue;
  /** The values are masked. */
  readonly secret?: boolean;
}

export interface ConfigRevision {
  readonly revision: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
  /** `(file)` for an edit made outside the container. */
  readonly author: string;
  readonly action: 'create' | 'update' | 'delete' | 'rollback' | 'install';
  readonly changes: readonly KeyChange[];
}

export interface ConfigOutcome {
  /** What the user should know, a sentence each: when a change applies, what overrides it, what was not restored. */
  readonly notes: readonly string[];
}

/**
 * Configuration as one user may see and change it. Below admin, secrets are masked and what only an admin may do is
 * refused. Whether the user may read or edit at all is for the caller to check.
 */
export interface ConfigAccess {
  /** `values` also hold `service.pid`, `service.factoryPid` and `felix.fileinstall.filename`. */
  list(ldapFilter?: string): Configuration[];
  /** Reads the file first. `written` holds the values before substitution. */
  read(pid: string): Promise<(Configuration & { readonly written: ConfigValues }) | undefined>;
  settingsOf(pid: string): SettingsTable;
  openDraft(pid: string, type?: ConfigFileType): Promise<ConfigDraft>;
  /**
   * Gives the draft with more changes. With `append`, each is added to the end of the present value. With `literal`,
   * nothing in them is a reference.
   */
  stage(
    draft: ConfigDraft,
    changes: ConfigChanges,
    options?: { append?: boolean; literal?: boolean },
  ): Promise<ConfigDraft>;
  /** The file as it is now with the draft laid over it, without overrides, and how the two differ. */
  preview(draft: ConfigDraft): Promise<{ values: ConfigValues; written: ConfigValues; changes: KeyChange[] }>;
  /** Rejects as `commit` would for the user's role or for a value, and writes nothing. */
  validate(draft: ConfigDraft): Promise<void>;
  /** Merges by key. Unless forced, refuses a key that someone else has changed since the draft was opened. */
  commit(draft: ConfigDraft, options?: { force?: boolean }): Promise<ConfigOutcome>;
  /** Oldest first. It holds no secret, whoever asks. */
  history(pid: string): Promise<ConfigRevision[]>;
  /** Undoes the revisions after `revision`; by default the last one. */
  rollback(pid: string, revision?: number): Promise<ConfigOutcome>;
  delete(pid: string): Promise<void>;
  /** Puts a file under etc/. A configuration is checked first. */
  install(name: string, content: Uint8Array, options?: { override?: boolean }): Promise<void>;
}
