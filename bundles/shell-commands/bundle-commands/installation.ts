import type { Framework } from 'cruet';
import { type Command, type CompletionRequest, defineCommand } from 'cruet/shell';
import { force, guardStop } from '../../../lib/console/guard.ts';
import { warnOfUninstall } from '../../../lib/console/lock-out.ts';
import { withProgress } from '../../../lib/text/progress.ts';
import { tryEach } from './attempts.ts';
import { holdsCredentials, select, selectOne, selectorArguments } from './selectors.ts';
import { simulate, simulation } from './simulation.ts';

/** The commands that load or remove code. */
export function installationCommands(framework: Framework): Command[] {
  const { id, ids } = selectorArguments(framework);

  const install = defineCommand({
    scope: 'bundle',
    name: 'install',
    description: 'Installs bundles',
    role: 'admin',
    arguments: {
      urls: {
        description: 'A path, or a file:, mvn:, http:, https: or npm: URL',
        required: true,
        many: true,
        complete: 'path',
        secret: holdsCredentials('urls'),
      },
    },
    options: {
      start: { flags: ['-s', '--start'], type: 'boolean', description: 'Start them, once all are installed' },
      startLevel: { flags: ['-l', '--start-level'], type: 'integer', description: 'Their start level' },
      force: { ...force, description: 'Has no effect' },
    },
    async run(invocation) {
      const { args, options, signal, print } = invocation;
      const installed = new Set<number>();
      const installs = args.urls.map((url) => async (): Promise<void> => {
        const bundle = await withProgress(invocation, (fetching) =>
          framework.install(url, { ...fetching, start: false, startLevel: options.startLevel }),
        );
        installed.add(bundle.id);
      });
      const finish = async (): Promise<void> => {
        if (installed.size > 0) await print(`Bundle ID${installed.size > 1 ? 's' : ''}: ${[...installed].join(', ')}`);
        if (options.start) await tryEach([...installed], signal, async (each) => framework.bundle(each)?.start());
      };
      await tryEach([...installs, finish], signal, (step) => step());
    },
  });

  const update = defineCommand({
    scope: 'bundle',
    name: 'update',
    description: 'Loads a new revision of a bundle. If that fails, the previous one runs',
    role: 'admin',
    listing: true,
    arguments: {
      id,
      location: {
        description: 'Where to read it; by default its update location',
        complete: 'path',
        secret: holdsCredentials('location'),
      },
    },
    options: {
      force,
      simulate,
      refresh: { flags: ['-r', '--refresh'], type: 'boolean', description: 'Has no effect: every update refreshes' },
      raw: { type: 'boolean', description: 'Has no effect: a bundle is never rewritten' },
    },
    async run(invocation) {
      const { args, options, signal } = invocation;
      // Karaf's stock ACL file opens this command to managers, who may load no code of their choosing.
      if (args.location !== undefined) await invocation.requireRole('admin', 'Updating from another location');
      const bundle = await selectOne(framework, args.id, invocation);
      if (options.simulate) return simulation([bundle], 'update', signal, args.location);
      await guardStop(invocation, bundle);
      await tryEach([bundle], signal, () =>
        withProgress(invocation, (fetching) => bundle.update(args.location, fetching)),
      );
    },
  });

  const rollback = defineCommand({
    scope: 'bundle',
    name: 'rollback',
    description: 'Goes back to a kept revision of a bundle',
    role: 'admin',
    arguments: {
      id,
      revision: {
        type: 'integer',
        description: 'A number from bundle:revisions; by default the last good one before the current',
        complete: ({ args }: CompletionRequest) =>
          framework
            .bundles()
            .filter((bundle) => [String(bundle.id), bundle.name, bundle.symbolicName].includes(String(args.id)))
            .flatMap((bundle) => bundle.revisions().map(({ number }) => String(number))),
      },
    },
    options: { force },
    async run(invocation) {
      const bundle = await selectOne(framework, invocation.args.id, invocation);
      await guardStop(invocation, bundle);
      await tryEach([bundle], invocation.signal, () => bundle.rollback(invocation.args.revision));
    },
  });

  const uninstall = defineCommand({
    scope: 'bundle',
    name: 'uninstall',
    description: 'Stops and removes bundles',
    role: 'admin',
    listing: true,
    arguments: { ids: { ...ids, required: true } },
    options: { force, simulate },
    async run(invocation) {
      const { args, options, signal } = invocation;
      const bundles = await select(framework, args.ids, invocation);
      if (options.simulate) return simulation(bundles, 'uninstall', signal);
      await tryEach(bundles, signal, async (bundle) => {
        await guardStop(invocation, bundle);
        await warnOfUninstall(invocation, bundle);
        await bundle.uninstall();
      });
    },
  });

  return [install, update, rollback, uninstall];
}
