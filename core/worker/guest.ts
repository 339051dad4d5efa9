// The entry of a bundle's own thread.
import { workerData } from 'node:worker_threads';
import type { HeldResource } from '../contracts/bundle.ts';
import type { BundleContext, BundleModule, StopReason } from '../contracts/context.ts';
import { RunCode } from '../loader/run-code.ts';
import { Owner } from '../resources/owner.ts';
import type { Guest, GuestData, GuestHooks } from './host.ts';
import { Link } from './link.ts';

const { code, bundleId, end }: GuestData = workerData;
let host: GuestHooks | undefined;
let running: RunCode | undefined;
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
    running = new RunCode(code, owner, { print: hooks.print, notice: hooks.notice, isAlone: true });
    module = await owner.run(() => running?.load());
    await owner.run(() => module?.start(context));
  },
  async stop(context: BundleContext, reason: StopReason): Promise<void> {
    await module?.stop?.(context, reason);
  },
  async release(): Promise<HeldResource[]> {
    await owner.run(async () => running?.exit()).catch((error) => owner.crash(error));
    return owner.release().finally(() => running?.close());
  },
  resources: async () => owner.list(),
};
new Link('worker', end).sendRoot(guest);
