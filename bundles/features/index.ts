import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { Features } from './api.ts';
import { Automatic } from './automatic.ts';
import { catchUp, installBootFeatures, syncRepositories, undoFailedInstalls } from './boot.ts';
import { changeCommands } from './commands/changes.ts';
import { listingCommands } from './commands/listings.ts';
import { repositoryCommands } from './commands/repositories.ts';
import { DeployFolder } from './deploy-folder.ts';
import { provideUrlHandler } from './locations/handler.ts';
import { Provisioner } from './provisioner.ts';
import { createFeatures } from './service.ts';
import { FeatureSettings } from './settings.ts';
import { Store } from './state.ts';

export function start(context: BundleContext): void {
  provideUrlHandler(context);
  const store = new Store(context);
  const provisioner = new Provisioner(context, store);
  const features = createFeatures(context, store, provisioner);
  context.provide(Features, features);
  for (const command of [
    ...changeCommands(features),
    ...listingCommands(features),
    ...repositoryCommands(features, context),
  ]) {
    context.provide(Command, command);
  }
  const automatic = new Automatic(context, store, provisioner);
  followSettings(automatic, new DeployFolder(automatic), provisioner);
  forgetUninstalledBundles(automatic);
}

function followSettings(automatic: Automatic, deployFolder: DeployFolder, { admitAll }: Provisioner): void {
  const { context, store } = automatic;
  const before = store.state;
  let caughtUp = false;
  let firstRun = true;
  /** What has to wait for the end of the boot goes behind this. */
  let background = new Promise<void>((resolve) => {
    if (context.framework.state !== 'starting') return resolve();
    context.on('framework', ({ type }) => type === 'started' && resolve(undoFailedInstalls(automatic, before)));
  });

  async function sync(settings: FeatureSettings, offline: boolean): Promise<boolean> {
    caughtUp ||= await catchUp(automatic, offline);
    // While a repository is still to come, an unknown feature is no error yet.
    const listed = await syncRepositories(automatic, settings, offline);
    const deployed = await deployFolder.sync(offline, undefined, !listed);
    const booted = await installBootFeatures(automatic, settings, { offline, quiet: offline && !(listed && deployed) });
    return caughtUp && listed && deployed && booted;
  }

  // The settings may be absent for now.
  context.on('bundle', ({ type, bundle }) => type === 'started' && bundle === context.bundle && admitAll());
  context.use({ settings: FeatureSettings }, async ({ settings }) => {
    // Only here is nothing else under way. A later run may come from a feature's own change to these settings.
    const holdsBoot = firstRun && context.framework.state === 'starting' && !settings.featuresBootAsynchronous;
    firstRun = false;
    const complete = holdsBoot && (await sync(settings, true));
    admitAll();
    if (complete) return;
    background = background.then(async () => {
      await sync(settings, false);
    });
  });
}

/** Or the next start would take a bundle that was removed by hand for lost, and bring it back. */
function forgetUninstalledBundles(automatic: Automatic): void {
  automatic.context.on('bundle', ({ type, bundle: { symbolicName, location } }) => {
    const isIt = (each: { symbolicName: string; location: string }): boolean =>
      each.symbolicName === symbolicName && each.location === location;
    if (type !== 'uninstalled' || !automatic.store.state.owned.some(isIt)) return;
    void automatic.change('bundle:uninstall', { offline: false }, (draft) => {
      draft.owned = draft.owned.filter((each) => !isIt(each));
      return {};
    });
  });
}
