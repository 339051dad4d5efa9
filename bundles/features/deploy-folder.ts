import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { messageOf } from 'cruet';
import { watchFolder } from 'cruet/files';
import type { Attempt, Automatic, Result } from './automatic.ts';
import { digestOf } from './digest.ts';
import { addRoot, latestOf } from './edits.ts';
import { MAX_FILE_BYTES } from './locations/reader.ts';
import { loadDescriptors } from './repositories.ts';

const MIN_POLL_MS = 50;

/** Keeps the features in step with the descriptors in deploy/. */
export class DeployFolder {
  readonly #automatic: Automatic;
  readonly #folder: string;
  /** The files whose last change has not been applied. */
  readonly #due: Set<string>;
  readonly #running = new Map<string, AbortController>();

  constructor(automatic: Automatic) {
    const { context, store } = automatic;
    const { paths, properties } = context.framework;
    this.#automatic = automatic;
    this.#folder = paths.deploy;
    const pollMs = Number(properties.get('felix.fileinstall.poll'));
    const watcher = watchFolder(paths.deploy, {
      pollMs: pollMs > 0 && pollMs < 2 ** 31 ? Math.max(pollMs, MIN_POLL_MS) : undefined,
      accept: (name) => /\.(xml|json)$/i.test(name),
      onChange: ({ changed, removed }) => {
        const urls = [...changed, ...removed].map((name) => this.#urlOf(name));
        for (const url of urls) {
          this.#running.get(url)?.abort();
          this.#running.delete(url);
          this.#due.add(url);
        }
        // Not awaited: a download must not keep the next change from being seen.
        void this.sync(false, urls);
      },
      // The kernel watches the same folder, and reports its loss.
      onError: (error) => context.log.debug(messageOf(error)),
    });
    context.add(() => watcher.close());
    const deployed = store.state.roots.flatMap(({ url, origin }) => (origin === 'deploy' ? url : []));
    const present = watcher.initial.map((name) => this.#urlOf(name));
    this.#due = new Set([...present, ...(existsSync(paths.deploy) ? deployed : [])]);
  }

  /** Applies the files given, then those that failed before, which may have waited for them. Gives false if some are postponed. */
  async sync(offline: boolean, urls: readonly string[] = [...this.#due], quiet = false): Promise<boolean> {
    const results = new Map<string, Result>();
    const applyAll = async (batch: readonly string[], attempt: Attempt): Promise<void> => {
      for (const url of batch) results.set(url, await this.#apply(url, attempt));
    };
    const failed = (): string[] => [...results].flatMap(([url, result]) => (result === 'failed' ? url : []));
    // Files that come together may name each other's features, in any order.
    await applyAll(urls, { offline, quiet: quiet || urls.length > 1 });
    for (let count = urls.length; urls.length > 1 && failed().length > 0 && failed().length < count; ) {
      count = failed().length;
      await applyAll(failed(), { offline, quiet: true });
    }
    const postponed = [...results.values()].includes('postponed');
    if (urls.length > 1 && !quiet && !postponed) await applyAll(failed(), { offline });
    const earlier = [...this.#due].filter((url) => !results.has(url));
    if ([...results.values()].includes('done')) await applyAll(earlier, { offline, quiet: true });
    return !postponed && !(quiet && failed().length > 0);
  }

  async #apply(url: string, attempt: Attempt): Promise<Result> {
    if (this.#running.has(url)) return 'postponed';
    const cancel = new AbortController();
    this.#running.set(url, cancel);
    const result = this.#isCurrent(url) ? 'done' : await this.#change(url, attempt, cancel.signal);
    if (cancel.signal.aborted) return result;
    this.#running.delete(url);
    if (result === 'done') this.#due.delete(url);
    return result;
  }

  #change(url: string, attempt: Attempt, signal: AbortSignal): Promise<Result> {
    const path = fileURLToPath(url);
    return this.#automatic.change(
      `deploy/${basename(path)}`,
      attempt,
      async (draft, reader) => {
        const descriptor = statSync(path, { throwIfNoEntry: false })?.isFile()
          ? await reader.descriptor(url)
          : undefined;
        const wanted = latestOf(descriptor?.features.filter(({ install }) => install === 'auto') ?? []);
        if (descriptor) addRoot(draft, url, 'deploy');
        else draft.roots = draft.roots.filter((each) => each.url !== url || each.origin !== 'deploy');
        await loadDescriptors(draft, reader, (each) => each === url);
        const names = wanted.map(({ name }) => name);
        // Of two files that hold a feature, the one that came last says which version runs.
        const others = draft.requirements
          .filter(({ deployedBy }) => deployedBy !== url)
          .map((each) => (names.includes(each.name) ? { name: each.name, deployedBy: each.deployedBy } : each));
        draft.requirements = [...others, ...wanted.map((each) => ({ ...each, deployedBy: url }))];
        return { upgraded: names };
      },
      signal,
    );
  }

  #isCurrent(url: string): boolean {
    const { roots, descriptors } = this.#automatic.store.state;
    if (!roots.some((each) => each.url === url && each.origin === 'deploy')) return false;
    try {
      const path = fileURLToPath(url);
      const stats = statSync(path);
      const digest = stats.isFile() && stats.size <= MAX_FILE_BYTES && digestOf(readFileSync(path));
      return descriptors.some((each) => each.url === url && each.digest === digest);
    } catch {
      return false;
    }
  }

  #urlOf(name: string): string {
    return pathToFileURL(join(this.#folder, name)).href;
  }
}
