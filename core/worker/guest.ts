// The entry of a bundle's own thread.
import { workerData } from 'node:worker_threads';
import type { BundleContext, BundleModule, StopReason } from '../contracts/context.ts';
import { evaluate } from '../loader/evaluate.ts';
import { Owner } from '../resources/owner.ts';
import type { Guest, GuestData, GuestHooks } from './host.ts';
import { Link } from './link.ts';

const { code, bundleId, end }: GuestData = workerData;
let host: GuestHooks | undefined;
let module: BundleModule | undefined;

const owner = new Owner({
  bundleId,
  onCrash: (error) => host?.crash(error),
  onChild: (pid, running) => host?.noteChild(pid, running),
});
process.on('uncaughtException', (error) => owner.crash(error));
process.on('unhandledRejection', (error) => owner.crash(error));

const guest: Guest = {
  async start(context: BundleContext, hooks: GuestHooks): Promise<void> {
    host = hooks;
    module = await evaluate(code, owner);
    await module.start(context);
  },
  async stop(context: BundleContext, reason: StopReason): Promise<void> {
    await module?.stop?.(context, reason);
  },
  release: () => owner.release(),
  resources: async () => owner.list(),
};
new Link('worker', end).sendRoot(guest);
