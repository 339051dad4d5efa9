import { type BundleContext, CruetError } from 'cruet';
import { ConfigAdmin } from 'cruet/config';
import { type Command, type CompletionRequest, defineCommand } from 'cruet/shell';
import { withProgress } from '../../../lib/text/progress.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import type { Features } from '../api.ts';
import { CHANGE_OPTIONS, CHANGING, runChange } from './support.ts';

const SHORT_NAMES_PID = 'org.apache.karaf.features.repos';

export function repositoryCommands(features: Features, context: BundleContext): Command[] {
  const repository = {
    description: "A repository's name or URL",
    complete: () => features.repositories().map(({ name }) => name),
    secret: ({ args }: Pick<CompletionRequest, 'args'>) =>
      maskUrls(String(args.repository)) !== String(args.repository),
  } as const;
  const version = { description: 'A version to put in its mvn: URL' } as const;

  function locationOf(args: { repository: string; version: string | undefined }): string {
    const names = context.get(ConfigAdmin)?.get(SHORT_NAMES_PID)?.values ?? {};
    const location = Object.hasOwn(names, args.repository) ? String(names[args.repository]) : args.repository;
    if (args.version === undefined) return location;
    if (!location.startsWith('mvn:')) throw new CruetError('INVALID_LOCATION', 'Only a mvn: URL takes a version.');
    const [group, artifact, , ...rest] = location.split('/');
    return [group, artifact, args.version, ...rest].join('/');
  }

  const add = defineCommand({
    ...CHANGING,
    name: 'repo-add',
    description: 'Offers the features of a descriptor',
    arguments: {
      repository: {
        ...repository,
        description: `A path, a file:, mvn:, http: or https: URL, or a key of ${SHORT_NAMES_PID}`,
        required: true,
        complete: 'path',
      },
      version,
    },
    options: {
      ...CHANGE_OPTIONS,
      install: { flags: ['-i', '--install'], type: 'boolean', description: 'Install them too' },
    },
    async run(invocation) {
      const { args, options, json, print } = invocation;
      const location = locationOf(args);
      if (!json && !options.simulate) await print(`Adding feature url ${maskUrls(location)}`);
      return runChange(invocation, (given) => features.addRepository(location, { ...given, install: options.install }));
    },
  });

  const remove = defineCommand({
    ...CHANGING,
    name: 'repo-remove',
    description: 'Stops offering the features of a descriptor',
    arguments: { repository: { ...repository, required: true }, version },
    options: {
      ...CHANGE_OPTIONS,
      uninstall: { flags: ['-u', '--uninstall-all'], type: 'boolean', description: 'Uninstall them too' },
    },
    run: (invocation) =>
      runChange(invocation, (given) =>
        features.removeRepository(locationOf(invocation.args), { ...given, uninstall: invocation.options.uninstall }),
      ),
  });

  const refresh = defineCommand({
    ...CHANGING,
    name: 'repo-refresh',
    description: 'Reads one descriptor again, or all. What is installed stays as it is',
    arguments: { repository, version },
    options: CHANGE_OPTIONS,
    run(invocation) {
      const { args } = invocation;
      const location = args.repository && locationOf({ ...args, repository: args.repository });
      return runChange(invocation, (given) => features.refreshRepositories(location, given));
    },
  });

  const list = defineCommand({
    scope: 'feature',
    name: 'repo-list',
    description: 'Lists the descriptors whose features are offered',
    role: 'viewer',
    listing: true,
    options: {
      reload: {
        flags: ['-r', '--reload'],
        type: 'boolean',
        description: 'Read them again first. Needs the admin role',
      },
      blacklisted: {
        flags: ['-b', '--show-blacklisted'],
        type: 'boolean',
        description: 'Has no effect: there is no blacklist',
      },
    },
    async run(invocation) {
      if (invocation.options.reload) {
        await invocation.requireRole('admin', 'Reading the repositories again');
        const author = invocation.session.identity.user;
        await withProgress(invocation, (fetching) => features.refreshRepositories(undefined, { ...fetching, author }));
      }
      return {
        columns: [
          { key: 'name', title: 'Repository' },
          { key: 'url', title: 'URL' },
        ],
        rows: features.repositories().map((each) => ({ ...each })),
      };
    },
  });

  return [add, remove, refresh, list];
}
