import { asKernel } from './ambient.ts';
import type { Environment } from './contracts/framework.ts';
import { codeOf, messageOf } from './errors.ts';
import type { Culprit } from './lifecycle/crashes.ts';
import { inStartOrder } from './lifecycle/record.ts';
import { type Parts, wireParts } from './parts.ts';

/** One container, from boot to shutdown. It knows nothing of the process it runs in. */
export class Kernel {
  readonly parts: Parts;
  #stopped: Promise<void> | undefined;

  constructor(environment: Environment) {
    this.parts = wireParts(environment);
  }

  /** Resolves when every bundle has had its turn to start. One that failed does not fail the boot. */
  async boot(culprit?: Culprit): Promise<void> {
    const { operations, table, crashes, deployer, reconciler, tuning, status, bootGuard, events, logs } = this.parts;
    const log = logs.logger('cruet.kernel');
    const unsaved = (error: unknown): void => {
      if (codeOf(error) !== 'TABLE_NOT_SAVED') throw error;
      log.error(messageOf(error));
    };
    await operations
      .transact(async () => {
        await table.load();
        reconciler.announceResolution(table.all());
        if (culprit) crashes.holdBack(culprit);
        await deployer.start();
        // Before any code runs, so that the next boot knows the bundle that this one may die of.
        await table.save().catch(() => undefined);
        await reconciler.moveTo(tuning.beginningStartLevel);
      })
      .catch(unsaved);
    bootGuard.bootEnded();
    if (status.state !== 'starting') return;
    status.state = 'active';
    log.info(`Cruet ${this.parts.environment.version} has started, on Node ${process.version}`);
    events.emit('framework', { type: 'started' });
    await this.parts.codeCaches.save();
  }

  /** Stops the bundles from the highest level down. Safe to repeat, and to call during the boot. */
  stop(): Promise<void> {
    this.#stopped ??= asKernel(() => this.#stop());
    return this.#stopped;
  }

  async #stop(): Promise<void> {
    const { operations, table, deployer, reconciler, status, bootGuard, events, logs } = this.parts;
    const log = logs.logger('cruet.kernel');
    status.state = 'stopping';
    log.info('Shutting down');
    events.emit('framework', { type: 'stopping' });
    for (const { run } of table.all()) run?.interrupt();
    await operations
      .transact(async () => {
        deployer.close();
        bootGuard.close();
        await table.mend();
        for (const record of table.all().sort(inStartOrder).reverse()) {
          clearTimeout(record.restartTimer);
          record.restartTimer = undefined;
          await reconciler.stop(record, 'shutdown');
        }
      })
      .catch((error) => log.error(messageOf(error), error));
  }
}
