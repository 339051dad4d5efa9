import type { BundleContext } from 'cruet';
import {
  type Feature,
  type FeatureEvent,
  FeatureListener,
  type FeatureRepository,
  type Features,
} from 'cruet/features';
import { defineOperation, type MBean, type MBeanCall, type MBeanNotification, type MBeanTable } from '../api.ts';
import { admin, karafName, OPTIONAL_FLAG, OPTIONAL_TEXT, runner, TEXT, table, viewer } from './support.ts';

const FEATURE_EVENT = 'org.apache.karaf.features.featureEvent';
const REPOSITORY_EVENT = 'org.apache.karaf.features.repositoryEvent';
const NO_REFRESH = { ...OPTIONAL_FLAG, description: 'Has no effect' } as const;

interface Named {
  readonly name: string;
  readonly version?: string;
}

export function featureMBean(context: BundleContext, features: Features): MBean {
  const run = runner(context);
  const installing = {
    ...admin('feature:install'),
    description: 'Installs a feature, with what it depends on',
    run: ({ name, version, ...options }: Named, call: MBeanCall) =>
      run(call, 'feature:install', { ids: idOf({ name, version }) }, options),
  };
  const uninstalling = {
    ...admin('feature:uninstall'),
    description: 'Uninstalls a feature',
    run: ({ name, version, ...options }: Named, call: MBeanCall) =>
      run(call, 'feature:uninstall', { ids: idOf({ name, version }) }, options),
  };
  const installFlags = { noRefresh: NO_REFRESH, noStart: OPTIONAL_FLAG };
  const uninstallFlags = { noRefresh: NO_REFRESH, deleteConfigurations: OPTIONAL_FLAG };

  return {
    name: karafName(context, 'feature'),
    description: 'The features and their repositories',
    attributes: {
      Features: {
        ...viewer('feature:list'),
        type: 'table',
        description: 'Every feature that is offered or installed',
        get: () => featureTable(features.list()),
      },
      Repositories: {
        ...viewer('feature:repo-list'),
        type: 'table',
        description: 'The repositories',
        get: () => table(['Uri'], features.repositories().map(repositoryRow)),
      },
    },
    operations: {
      addRepository: defineOperation({
        ...admin('feature:repo-add'),
        description: 'Adds a repository, and with install all its features',
        parameters: { url: TEXT, install: OPTIONAL_FLAG },
        run: ({ url, install }, call) => run(call, 'feature:repo-add', { repository: url }, { install }),
      }),
      removeRepository: defineOperation({
        ...admin('feature:repo-remove'),
        description: 'Removes a repository, and with uninstall its features',
        parameters: { url: TEXT, uninstall: OPTIONAL_FLAG },
        run: ({ url, uninstall }, call) => run(call, 'feature:repo-remove', { repository: url }, { uninstall }),
      }),
      refreshRepository: defineOperation({
        ...admin('feature:repo-refresh'),
        description: 'Reads a repository again',
        parameters: { url: TEXT },
        run: ({ url }, call) => run(call, 'feature:repo-refresh', { repository: url }),
      }),
      repositoryProvidedFeatures: defineOperation({
        ...viewer('feature:list'),
        description: 'Gives the features of one repository',
        parameters: { url: TEXT },
        returns: 'table',
        run: ({ url }) => featureTable(features.list().filter((each) => each.repositoryUrl === url)),
      }),
      infoFeature: defineOperation({
        ...viewer('feature:info'),
        description: 'Describes a feature',
        parameters: { name: TEXT, version: OPTIONAL_TEXT },
        returns: 'table',
        run: async (args, call) => featureTable([await run<Feature>(call, 'feature:info', args)]),
      }),
      installFeature: [
        defineOperation({ ...installing, parameters: { name: TEXT, ...installFlags } }),
        defineOperation({ ...installing, parameters: { name: TEXT, version: TEXT, ...installFlags } }),
      ],
      uninstallFeature: [
        defineOperation({ ...uninstalling, parameters: { name: TEXT, ...uninstallFlags } }),
        defineOperation({ ...uninstalling, parameters: { name: TEXT, version: TEXT, ...uninstallFlags } }),
      ],
    },
    notifications: {
      ...viewer('feature:list'),
      types: [FEATURE_EVENT, REPOSITORY_EVENT],
      description: 'Features and repositories that come and go',
      subscribe(emit) {
        const registration = context.provide(FeatureListener, { onEvent: (event) => emit(notificationOf(event)) });
        return () => registration.close();
      },
    },
  };
}

function idOf({ name, version }: Named): string {
  return version ? `${name}/${version}` : name;
}

function identifiers(named: readonly Named[]): MBeanTable {
  const rows = named.map(({ name, version = '0.0.0' }) => ({ Name: name, Version: version }));
  return table(['Name', 'Version'], rows);
}

function featureTable(features: readonly Feature[]): MBeanTable {
  const configRow = ({ pid, values, append }: Feature['configs'][number]): object => {
    const elements = Object.entries(values).map(([Key, Value]) => ({ Key, Value }));
    return { Pid: pid, Elements: table(['Key'], elements), Append: append };
  };
  const fileRow = ({ finalName }: Feature['files'][number]): object => ({ Files: finalName });
  const rows = features.map((feature) => ({
    Name: feature.name,
    Version: feature.version,
    Dependencies: identifiers(feature.dependencies),
    Bundles: feature.bundles.map(({ location }) => location),
    Configurations: table(['Pid'], feature.configs.map(configRow)),
    'Configuration Files': table(['Files'], feature.files.map(fileRow)),
    Installed: feature.state !== 'Uninstalled',
    Blacklisted: false,
    Required: feature.required,
  }));
  return table(['Name', 'Version'], rows);
}

function repositoryRow({ name, url, repositories, features }: FeatureRepository): object {
  return { Name: name, Uri: url, Repositories: repositories, Features: identifiers(features), Blacklisted: false };
}

function notificationOf(event: FeatureEvent): MBeanNotification {
  if ('url' in event) {
    const Type = event.type === 'repository-added' ? 'Added' : 'Removed';
    return { type: REPOSITORY_EVENT, userData: { Uri: event.url, Type } };
  }
  const Type = event.type === 'installed' ? 'Installed' : 'Uninstalled';
  return { type: FEATURE_EVENT, userData: { Name: event.name, Version: event.version, Region: 'root', Type } };
}
