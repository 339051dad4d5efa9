import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Bundle, type BundleContext, CruetError, messageOf, type Paths } from 'cruet';
import { type FolderWatcher, watchFolder } from 'cruet/files';
import { label } from '../../../lib/console/reports.ts';

export interface WatchState {
  ids: number[];
  running: boolean;
  intervalMs: number;
}

/** Updates bundles when their source changes. */
export class BundleWatcher {
  readonly state: WatchState;
  readonly #context: BundleContext;
  readonly #watches = new Map<number, { source: string; watchers: FolderWatcher[] }>();

  constructor(context: BundleContext, state: WatchState = { ids: [], running: true, intervalMs: 1000 }) {
    this.#context = context;
    this.state = state;
    context.add(() => this.#keepOnly(new Map()));
    context.on('bundle', ({ bundle }) => this.state.ids.includes(bundle.id) && this.change({}));
    this.change({});
  }

  /** Also follows bundles that have gone, or now come from elsewhere. A watch that is still right is left alone. */
  change(changes: Partial<WatchState>): void {
    const { framework, signal } = this.#context;
    if (signal.aborted) return;
    Object.assign(this.state, changes);
    const bundles = this.bundles();
    this.state.ids = bundles.map(({ id }) => id);
    const sourceOf = (bundle: Bundle): string => `${this.state.intervalMs} ${bundle.updateLocation}`;
    const active = this.state.running ? bundles : [];
    this.#keepOnly(new Map(active.map((bundle) => [bundle.id, sourceOf(bundle)])));
    for (const bundle of active.filter(({ id }) => !this.#watches.has(id))) {
      const watchers = sourcePaths(bundle, framework.paths).map((path) => this.#watch(bundle, path));
      this.#watches.set(bundle.id, { source: sourceOf(bundle), watchers });
    }
  }

  bundles(): Bundle[] {
    return this.#context.framework
      .bundles()
      .filter(({ id, state }) => state !== 'Uninstalled' && this.state.ids.includes(id));
  }

  add(bundle: Bundle): void {
    if (sourcePaths(bundle, this.#context.framework.paths).length === 0) {
      const message = `${label(bundle)} cannot be watched: it must come from a local file: or mvn: location outside deploy/. What is in deploy/ reloads by itself.`;
      throw new CruetError('NOT_WATCHABLE', message);
    }
    this.change({ ids: [...this.state.ids, bundle.id], running: true });
  }

  #keepOnly(sources: ReadonlyMap<number, string>): void {
    for (const [id, { source, watchers }] of this.#watches) {
      if (sources.get(id) === source) continue;
      for (const watcher of watchers) watcher.close();
      this.#watches.delete(id);
    }
  }

  #watch(bundle: Bundle, path: string): FolderWatcher {
    const { log } = this.#context;
    return watchFolder(dirname(path), {
      accept: (name) => name === basename(path),
      pollMs: this.state.intervalMs,
      async onChange({ changed }) {
        if (changed.length === 0) return;
        await bundle.update();
        log.info(`Reloaded ${label(bundle)}, because ${path} changed`);
      },
      onError: (error) => log.error(`Could not reload ${label(bundle)}: ${messageOf(error)}`),
    });
  }
}

/** The files or folders whose change means a new revision. */
export function sourcePaths({ updateLocation }: Bundle, { base, home, deploy }: Paths): string[] {
  if (updateLocation.startsWith('file:')) {
    const path = resolve(fileURLToPath(updateLocation));
    if (!existsSync(path) || path.startsWith(deploy + sep)) return [];
    return [realpathSync(path)];
  }
  if (!updateLocation.startsWith('mvn:')) return [];
  const [group = '', artifact = '', version = ''] = updateLocation.slice('mvn:'.length).split('/');
  return [...new Set([base, home])]
    .map((root) =>
      join(root, 'system', ...group.split('.'), artifact, /^(LATEST$|RELEASE$|[[(])/.test(version) ? '' : version),
    )
    .filter((folder) => existsSync(folder));
}
