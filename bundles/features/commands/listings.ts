import { CruetError } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import type { Feature, Features } from '../api.ts';
import { renderXml } from '../descriptor/render.ts';
import { compareVersions, idOf } from '../versions.ts';
import { describeFeature, treeOf } from './info.ts';
import { report } from './support.ts';

const VIEWING = { scope: 'feature', role: 'viewer', listing: true } as const;

export function listingCommands(features: Features): Command[] {
  const name = {
    description: "A feature's name",
    required: true,
    complete: () => [...new Set(features.list().map((each) => each.name))],
  } as const;
  const version = { description: 'A version or a range; by default the installed one, else the highest' } as const;

  function find(args: { name: string; version?: string }): Feature {
    const feature = features.get(idOf(args));
    if (feature) return feature;
    throw new CruetError('NO_SUCH_FEATURE', `Feature not found: ${idOf(args)}. See feature:list.`);
  }

  const list = defineCommand({
    ...VIEWING,
    name: 'list',
    description: 'Lists the features',
    options: {
      installed: { flags: ['-i', '--installed'], type: 'boolean', description: 'Only those that are installed' },
      required: { flags: ['-r', '--required'], type: 'boolean', description: 'Only those that were asked for' },
      hidden: { flags: ['-s', '--show-hidden'], type: 'boolean', description: 'Hidden ones too' },
      blacklisted: { flags: ['-b', '--show-blacklisted'], type: 'boolean', description: 'Add the Blacklisted column' },
      ordered: { flags: ['-o', '--ordered'], type: 'boolean', description: 'Sort them by name' },
      repository: {
        description: 'Only those of the repository with this name',
        complete: () => features.repositories().map((each) => each.name),
      },
    },
    run({ options, json }) {
      const chosen = features
        .list()
        .filter(
          ({ state, required }) => (state !== 'Uninstalled' || !options.installed) && (required || !options.required),
        )
        .filter(
          ({ hidden, repository }) => (!hidden || options.hidden) && (options.repository ?? repository) === repository,
        );
      if (options.ordered)
        chosen.sort((a, b) => a.name.localeCompare(b.name, 'en') || compareVersions(a.version, b.version));
      return {
        columns: [
          { key: 'name', title: 'Name' },
          { key: 'version', title: 'Version' },
          { key: 'required', title: 'Required' },
          { key: 'state', title: 'State' },
          { key: 'repository', title: 'Repository' },
          { key: 'description', title: 'Description', shrink: true },
          ...(options.blacklisted ? [{ key: 'blacklisted', title: 'Blacklisted' }] : []),
        ],
        rows: chosen.map(({ name, version, required, state, repository, description }) => ({
          ...{ name, version, required: json ? required : required ? 'x' : '', state, repository, description },
          ...(options.blacklisted && { blacklisted: false }),
        })),
      };
    },
  });

  const info = defineCommand({
    ...VIEWING,
    name: 'info',
    description: 'Shows what a feature consists of',
    arguments: { name, version },
    options: {
      configuration: { flags: ['-c', '--configuration'], type: 'boolean', description: 'Its configurations and files' },
      dependency: { flags: ['-d', '--dependency'], type: 'boolean', description: 'The features it depends on' },
      bundle: { flags: ['-b', '--bundle'], type: 'boolean', description: 'Its bundles' },
      conditional: { type: 'boolean', description: 'Its conditional content' },
      tree: { flags: ['-t', '--tree'], type: 'boolean', description: 'Its dependencies and bundles, at every depth' },
      xml: { flags: ['-x', '--xml'], type: 'boolean', description: 'Its definition, as XML' },
    },
    run({ args, options }) {
      const feature = find(args);
      if (options.xml) return report(renderXml(feature), feature);
      return report(
        [...describeFeature(feature, options), ...(options.tree ? treeOf(feature, features) : [])],
        feature,
      );
    },
  });

  const status = defineCommand({
    scope: 'feature',
    name: 'status',
    description: "Prints a feature's state",
    role: 'viewer',
    arguments: { name, version },
    run: ({ args }) => find(args).state,
  });

  const versionList = defineCommand({
    ...VIEWING,
    name: 'version-list',
    description: 'Lists the versions of a feature',
    arguments: { name },
    run({ args }) {
      const wanted = find(args).name;
      return {
        columns: [
          { key: 'version', title: 'Version' },
          { key: 'repository', title: 'Repository' },
          { key: 'repositoryUrl', title: 'Repository URL' },
          { key: 'state', title: 'State' },
        ],
        rows: features
          .list()
          .filter((each) => each.name === wanted)
          .sort((a, b) => compareVersions(a.version, b.version))
          .map(({ version, repository, repositoryUrl, state }) => ({ version, repository, repositoryUrl, state })),
      };
    },
  });

  return [list, info, status, versionList];
}
