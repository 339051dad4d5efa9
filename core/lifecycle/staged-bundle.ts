import type { Bundle, InstallOptions, Manifest } from '../contracts/bundle.ts';
import type { FetchOptions, StagedBundle } from '../contracts/locations.ts';
import { CruetError } from '../errors.ts';
import type { StagedRevision } from '../loader/revision-store.ts';
import { toUrl } from '../loader/source.ts';
import type { Parts } from '../parts.ts';

/** Holds no queue, so a slow download keeps nothing else waiting. */
export async function stageBundle(location: string, options: FetchOptions, parts: Parts): Promise<StagedBundle> {
  const { store, operations, table, environment } = parts;
  let staged: StagedRevision | undefined = await store.stage(toUrl(location, environment.paths.base), options);
  const { compileError } = staged.content;
  const manifest: Manifest = staged.content.manifest;
  const unused = (): StagedRevision => {
    if (staged) return staged;
    throw new CruetError('STAGED_BUNDLE_USED', `${manifest.name} was used or discarded. Stage it again.`);
  };
  const take = (): StagedRevision => {
    const taken = unused();
    staged = undefined;
    return taken;
  };
  if (compileError) {
    await store.discard(take());
    throw new CruetError('COMPILE_FAILED', compileError);
  }
  return {
    manifest,
    async install(given: InstallOptions = {}): Promise<Bundle> {
      return (await operations.install(location, { signal: options.signal, ...given }, take())).view;
    },
    async update({ id }: Bundle, { follow }: { follow?: boolean } = {}): Promise<void> {
      await operations.update(table.require(id), location, { ...options, follow }, take());
    },
    pack: async () => store.pack(unused()),
    async discard(): Promise<void> {
      if (staged) await store.discard(take());
    },
  };
}
