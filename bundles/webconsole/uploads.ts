import { existsSync } from 'node:fs';
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { BundleContext } from 'cruet';
import { writeAtomically } from 'cruet/files';
import type { Caller } from 'cruet/http';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { run } from './commands.ts';
import type { UploadOutcome } from './protocol.ts';
import { Rejection } from './responses.ts';

const NAME = /^\w[\w.+-]{0,127}$/;
const BUNDLE_FILE = /(?<!\.d)\.[cm]?[jt]s$|\.tgz$|\.tar\.gz$/i;

/** Keeps uploaded bundles in data/uploads/, and has the console's own commands install them from there. */
export class Uploads {
  readonly #context: BundleContext;
  readonly #folder: string;
  #latest: Promise<unknown> = Promise.resolve();

  constructor(context: BundleContext) {
    this.#context = context;
    this.#folder = join(context.framework.paths.data, 'uploads');
  }

  async receive(request: Request, caller: Caller): Promise<Response> {
    if (request.method !== 'PUT') throw new Rejection(405, 'Send the file with PUT.');
    const query = new URL(request.url).searchParams;
    const path = join(this.#folder, checkedName(query.get('name') ?? ''));
    const content = await request.arrayBuffer().catch(() => {
      throw new Rejection(400, 'The file did not arrive whole, so nothing was changed.');
    });
    if (content.byteLength === 0) throw new Rejection(400, 'The file is empty.');
    // Uploads take turns, or one could replace or sweep away a file that another is about to install.
    const turn = this.#latest.then(async () => {
      makeFolder(this.#folder);
      const previous = existsSync(path) ? await readFile(path) : undefined;
      await writeAtomically(path, new Uint8Array(content));
      let outcome: UploadOutcome | undefined;
      try {
        outcome = await this.#deploy(path, caller, query.has('force'));
        return outcome;
      } finally {
        // It is a bundle's location, so the next update would load what has just failed or was not confirmed.
        if (previous && outcome?.status !== 0) await writeAtomically(path, previous);
        await this.#sweep();
      }
    });
    this.#latest = turn.catch(() => undefined);
    return Response.json(await turn);
  }

  async #deploy(path: string, caller: Caller, force: boolean): Promise<UploadOutcome> {
    // Once the file is here, a closed page does not leave the work half done.
    const command = (...words: string[]) => run(this.#context, caller, [words], new AbortController().signal);
    const url = pathToFileURL(path).href;
    const idAtUrl = (): number | undefined =>
      this.#context.framework.bundles().find(({ location }) => location === url)?.id;
    let bundleId = idAtUrl();
    if (bundleId === undefined) {
      const outcome = await command('bundle:install', '-s', url);
      bundleId = outcome.code === 'NAME_TAKEN' ? await this.#namesakeOf(url) : undefined;
      if (bundleId === undefined) return { ...outcome, action: 'install', bundleId: idAtUrl() };
    }
    const outcome = await command('bundle:update', ...(force ? ['-f'] : []), String(bundleId), url);
    return { ...outcome, action: 'update', bundleId };
  }

  async #namesakeOf(url: string): Promise<number | undefined> {
    const { framework } = this.#context;
    const staged = await framework.stage(url);
    await staged.discard();
    return framework.bundles().find(({ symbolicName }) => symbolicName === staged.manifest.symbolicName)?.id;
  }

  /** A revision runs from a copy of its own, so a file is needed only while it is a bundle's location. */
  async #sweep(): Promise<void> {
    const needed = new Set(this.#context.framework.bundles().map(({ location }) => location));
    for (const name of await readdir(this.#folder)) {
      const path = join(this.#folder, name);
      if (!needed.has(pathToFileURL(path).href)) await rm(path, { recursive: true, force: true });
    }
  }
}

function checkedName(name: string): string {
  if (!NAME.test(name)) {
    throw new Rejection(
      400,
      'A name has at most 128 letters, digits and . _ + -, and no . + - first. Rename the file.',
    );
  }
  if (BUNDLE_FILE.test(name)) return name;
  throw new Rejection(400, 'This is not a bundle. Upload a .ts, .js, .mjs or .cjs file, or a .tgz from npm pack.');
}
