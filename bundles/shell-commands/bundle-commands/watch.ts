import { CruetError, type Framework } from 'cruet';
import { type Command, defineCommand, type Table } from 'cruet/shell';
import { force, guardStop } from '../../../lib/console/guard.ts';
import { identify, label } from '../../../lib/console/reports.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import { tryEach } from './attempts.ts';
import { type BundleWatcher, sourcePaths } from './bundle-watcher.ts';
import { select, selectorArguments } from './selectors.ts';

const MIN_INTERVAL_MS = 100;
const MAX_INTERVAL_MS = 3_600_000;

export function watchCommand(framework: Framework, watcher: BundleWatcher): Command {
  return defineCommand({
    scope: 'bundle',
    name: 'watch',
    description: 'Updates bundles whenever their file or folder is saved',
    details: '* selects every user bundle that can be watched. A failed reload is reported in the log.',
    role: 'admin',
    listing: true,
    arguments: { ids: selectorArguments(framework).ids },
    options: {
      interval: {
        flags: ['-i', '--interval'],
        type: 'integer',
        description: 'Milliseconds between looks at the files',
      },
      start: { type: 'boolean', description: 'Go on watching' },
      stop: { type: 'boolean', description: 'Pause all watching' },
      remove: { type: 'boolean', description: 'Stop watching these bundles' },
      list: { type: 'boolean', description: 'List the watched bundles' },
      force,
    },
    async run(invocation) {
      const { args, options, signal } = invocation;
      const { interval = watcher.state.intervalMs } = options;
      if (options.start && options.stop) throw new CruetError('INVALID_OPTIONS', 'Give --start or --stop, not both.');
      if (options.remove && args.ids.length === 0) {
        throw new CruetError('INVALID_OPTIONS', 'Name the bundles to remove, or * for all.');
      }
      if (interval < MIN_INTERVAL_MS || interval > MAX_INTERVAL_MS) {
        throw new CruetError('INVALID_OPTIONS', `The interval is from ${MIN_INTERVAL_MS} to ${MAX_INTERVAL_MS} ms.`);
      }
      const selectors = args.ids.filter((selector) => selector !== '*');
      const bundles = selectors.length > 0 ? await select(framework, selectors, invocation) : [];
      if (args.ids.includes('*')) {
        const watchable = framework.bundles().filter((each) => !each.system && sourcePaths(each, framework.paths)[0]);
        bundles.push(...(options.remove ? watcher.bundles() : watchable));
      }
      watcher.change({ intervalMs: interval });
      await tryEach(bundles, signal, async (bundle) => {
        if (options.remove) return watcher.change({ ids: watcher.state.ids.filter((id) => id !== bundle.id) });
        await guardStop(invocation, bundle);
        watcher.add(bundle);
        if (!options.list && !invocation.json) await invocation.print(`Watching ${label(bundle)}`);
      });
      if (options.start || options.stop) watcher.change({ running: options.start });
      return options.list || invocation.json || args.ids.length === 0 ? tableOf(watcher) : undefined;
    },
  });
}

function tableOf(watcher: BundleWatcher): Table {
  const { running, intervalMs } = watcher.state;
  return {
    heading: running ? `Watching, with a look every ${intervalMs} ms` : 'Paused: bundle:watch --start goes on',
    columns: [
      { key: 'id', title: 'ID', align: 'right' },
      { key: 'name', title: 'Name' },
      { key: 'updateLocation', title: 'Update location', shrink: true },
    ],
    rows: watcher.bundles().map((bundle) => ({ ...identify(bundle), updateLocation: maskUrls(bundle.updateLocation) })),
  };
}
