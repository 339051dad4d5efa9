import { type ServiceKey, serviceKey } from 'cruet';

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
    readonly min?: number;
    readonly max?: number;
    /** Kept out of logs and histories, and shown to admins only. */
    readonly secret?: boolean;
    /** What it takes for a change to apply; `config:update` prints it. */
    readonly appliesAfter?: string;
  };
}[keyof SettingTypes];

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
export const SettingsDeclaration = serviceKey<SettingsDeclaration>('cruet.config.SettingsDeclaration');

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
export const Configuration = serviceKey<Configuration>('cruet.config.Configuration');

/** Key to its new value as written in the file, or to `undefined` to remove it. */
export type ConfigChanges = Readonly<Record<string, ConfigValue | undefined>>;

export interface ConfigAdmin {
  /** By PID. */
  list(ldapFilter?: string): Configuration[];
  get(pid: string): Configuration | undefined;
  /** Reads a file that changed a moment ago without waiting for the watcher. */
  refresh(pid: string): Promise<Configuration | undefined>;
  /** Validates, writes the changed lines and delivers. `author` is for the history. */
  update(pid: string, changes: ConfigChanges, options: { author: string }): Promise<void>;
  delete(pid: string, options: { author: string }): Promise<void>;
}
export const ConfigAdmin = serviceKey<ConfigAdmin>('cruet.config.ConfigAdmin');
