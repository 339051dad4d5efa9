import { type BundleContext, CruetError, messageOf } from 'cruet';
import { maskUrls } from '../../lib/text/redaction.ts';
import { NEEDS_DOWNLOAD } from './locations/reader.ts';
import type { Edit } from './plan/plan.ts';
import type { Provisioner } from './provisioner.ts';
import type { Store } from './state.ts';

export type Result = 'done' | 'failed' | 'postponed';

export interface Attempt {
  /** While the boot waits: a download postpones the change. */
  readonly offline: boolean;
  /** It will be tried again, so a failure is not logged. */
  readonly quiet?: boolean;
}

/** Changes that nobody typed. Their notes and failures go to the log. */
export class Automatic {
  readonly context: BundleContext;
  readonly store: Store;
  readonly #provisioner: Provisioner;

  constructor(context: BundleContext, store: Store, provisioner: Provisioner) {
    this.context = context;
    this.store = store;
    this.#provisioner = provisioner;
  }

  async change(author: string, { offline, quiet }: Attempt, edit: Edit, signal?: AbortSignal): Promise<Result> {
    const { log } = this.context;
    try {
      const { notes } = await this.#provisioner.change(edit, { author, offline, signal });
      for (const note of notes) log.warn(`${author}: ${note}`);
      return 'done';
    } catch (error) {
      const expected = error instanceof CruetError;
      if (this.context.signal.aborted || signal?.aborted || (expected && error.code === NEEDS_DOWNLOAD))
        return 'postponed';
      if (!quiet) log.error(maskUrls(`${author}: ${messageOf(error)}`), expected ? undefined : error);
      return 'failed';
    }
  }
}
