import { type FetchOptions, serviceKey } from 'cruet';
import { methods } from '../../lib/services/shape.ts';

/** `Installed`: a bundle of it is missing or cannot run. `Resolved`: a bundle of it is stopped. */
export type FeatureState = 'Uninstalled' | 'Installed' | 'Resolved' | 'Started';

export interface FeatureBundle {
  readonly location: string;
  readonly startLevel?: number;
  readonly start: boolean;
  /** Installed only if another bundle of the features `requires` it. */
  readonly dependency: boolean;
}

export interface FeatureDependency {
  readonly name: string;
  /** A version or a range; any version if absent. */
  readonly version?: string;
}

export interface FeatureConfig {
  readonly pid: string;
  readonly values: Readonly<Record<string, string>>;
  /** Where the values are read from instead. */
  readonly location?: string;
  readonly append: boolean;
  readonly override: boolean;
}

export interface FeatureFile {
  readonly location: string;
  readonly finalName: string;
  readonly override: boolean;
}

export interface FeatureContent {
  readonly dependencies: readonly FeatureDependency[];
  readonly bundles: readonly FeatureBundle[];
  readonly configs: readonly FeatureConfig[];
  readonly files: readonly FeatureFile[];
}

export interface FeatureDefinition extends FeatureContent {
  readonly name: string;
  readonly version: string;
  readonly description: string;
  readonly details: string;
  readonly hidden: boolean;
  /** `auto`: it is installed when its descriptor is put in deploy/. */
  readonly install: 'auto' | 'manual';
  /** Content that applies while all the features of `conditions` are installed. */
  readonly conditionals: readonly (FeatureContent & { readonly conditions: readonly FeatureDependency[] })[];
  /** The name of the repository that it comes from. */
  readonly repository: string;
  readonly repositoryUrl: string;
}

export interface Feature extends FeatureDefinition {
  readonly state: FeatureState;
  /** It was asked for, and is not there only as a dependency. */
  readonly required: boolean;
}

export interface FeatureRepository {
  readonly name: string;
  readonly url: string;
  /** The URLs of the repositories that it brings along. */
  readonly repositories: readonly string[];
  readonly features: readonly { readonly name: string; readonly version: string }[];
}

export interface ChangeOptions extends FetchOptions {
  /** Reads and checks everything, and changes nothing. */
  readonly simulate?: boolean;
  /** For the log, and for the history of each configuration that changes. */
  readonly author?: string;
}

export interface FeatureStep {
  readonly action: 'install' | 'update' | 'uninstall' | 'start' | 'stop' | 'create' | 'delete' | 'add' | 'remove';
  readonly kind: 'feature' | 'bundle' | 'configuration' | 'file' | 'repository';
  readonly name: string;
  readonly detail: string;
}

/** What a change did, or would do. */
export interface FeatureOutcome {
  readonly steps: readonly FeatureStep[];
  /** What was left alone and why, a sentence each. */
  readonly notes: readonly string[];
}

/**
 * A feature id is `name` or `name/version`, where the version may be a range. A change is all or nothing, and rejects
 * with a CruetError that names the cause. What the methods give holds no secret. They trust their caller: changes are
 * for admins. Changes take turns, and start bundles, so a bundle must not await one in its `start`, `stop` or a `use`
 * block: it may be waiting for a change that waits for it.
 */
export interface Features {
  /** Every version of every feature that is offered or installed, hidden ones too. */
  list(): Feature[];
  /** The installed version if it matches, else the highest that does. */
  get(id: string): Feature | undefined;
  /** `start: false` leaves new bundles stopped. `upgrade` replaces the installed version, and reads its bundles anew. */
  install(
    ids: readonly string[],
    options?: ChangeOptions & { start?: boolean; upgrade?: boolean },
  ): Promise<FeatureOutcome>;
  uninstall(
    ids: readonly string[],
    options?: ChangeOptions & { deleteConfigurations?: boolean },
  ): Promise<FeatureOutcome>;
  start(ids: readonly string[], options?: ChangeOptions): Promise<FeatureOutcome>;
  stop(ids: readonly string[], options?: ChangeOptions): Promise<FeatureOutcome>;
  repositories(): FeatureRepository[];
  /** `install` also installs all its features. */
  addRepository(url: string, options?: ChangeOptions & { install?: boolean }): Promise<FeatureOutcome>;
  /** Refused while features of it are installed, unless `uninstall` is set. */
  removeRepository(nameOrUrl: string, options?: ChangeOptions & { uninstall?: boolean }): Promise<FeatureOutcome>;
  /** Reads one descriptor again, or all. What is installed stays as it is. */
  refreshRepositories(nameOrUrl?: string, options?: ChangeOptions): Promise<FeatureOutcome>;
}
export const Features = serviceKey<Features>('cruet.features.Features', {
  label: 'The Features service',
  check: methods<Features>(
    'list',
    'get',
    'install',
    'uninstall',
    'start',
    'stop',
    'repositories',
    'addRepository',
    'removeRepository',
    'refreshRepositories',
  ),
});

export type FeatureEvent =
  | { readonly type: 'installed' | 'uninstalled'; readonly name: string; readonly version: string }
  | { readonly type: 'repository-added' | 'repository-removed'; readonly url: string };

/** Provide one to hear of each change once it is complete. */
export interface FeatureListener {
  onEvent(event: FeatureEvent): unknown;
}
export const FeatureListener = serviceKey<FeatureListener>('cruet.features.FeatureListener', {
  label: 'A feature listener',
  check: methods<FeatureListener>('onEvent'),
});
