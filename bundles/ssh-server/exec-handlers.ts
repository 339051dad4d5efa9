import type { BundleContext, ServiceReference } from 'cruet';
import { within } from '../../lib/services/within.ts';
import { SshExecHandler } from './api.ts';

/** A handler in a worker can only answer later. */
const CLAIM_MS = 2000;

type Handler = ServiceReference<SshExecHandler>;

/** Handlers that owe an answer, and are not asked again until they have given it. */
const overdue = new WeakSet<Handler>();

/** The best handler that claims the line. A faulty one must not stand between the operator and the shell. */
export async function findExecHandler(context: BundleContext, commandLine: string): Promise<Handler | undefined> {
  for (const handler of context.references(SshExecHandler)) {
    if (overdue.has(handler)) continue;
    const skipping = `Skipping an SSH exec handler of bundle ${handler.bundle.name}, whose claims`;
    const claim = handler
      .run(async (service) => Boolean(await service.claims(commandLine)))
      .catch((error: unknown) => {
        context.log.warn(`${skipping} failed`, error);
        return false;
      });
    const claimed = await within(CLAIM_MS, claim);
    if (claimed) return handler;
    if (claimed === false) continue;
    context.log.warn(`${skipping} did not answer within ${CLAIM_MS / 1000} seconds`);
    overdue.add(handler);
    void claim.then(() => overdue.delete(handler));
  }
  return undefined;
}
