import { type BundleContext, CruetError, type ServiceKey, type ServiceReference } from 'cruet';
import { Security } from 'cruet/security';
import { type Channel, Shell } from 'cruet/shell';
import { requireCommandToFit } from '../../lib/ssh/command-limit.ts';
import { ACCESS_LOST } from './access.ts';
import { type SshChannel, SshExecHandler, SshSubsystem } from './api.ts';
import { findExecHandler } from './exec-handlers.ts';
import { best, type Hub, waitFor } from './hub.ts';

/** How long a session waits for the end of the boot, or for a bundle that is restarting. */
const PATIENCE = 10_000;

export type Request =
  | { readonly type: 'shell' }
  | { readonly type: 'exec'; readonly commandLine: string }
  | { readonly type: 'subsystem'; readonly name: string };

/** False only when it is sure that nobody will serve the subsystem. */
export function mayHaveSubsystem({ context }: Hub, name: string): boolean {
  return !context || context.framework.state === 'starting' || findSubsystem(context, name) !== undefined;
}

/** Has a request served by whoever provides it, and gives the exit status. */
export async function dispatch(hub: Hub, request: Request, channel: Channel & SshChannel): Promise<number> {
  const patiently = { signal: channel.signal, timeout: PATIENCE };
  // A client that connects in the first instant should find the commands of the bundles that start after this one.
  await waitFor(hub, ({ framework }) => framework.state !== 'starting' || undefined, patiently);
  const security = await waitFor(hub, best(Security), patiently);
  if (!security) throw missing('security');
  const roles = await security.run((service) => service.rolesOf(channel.identity));
  if (!roles) throw new CruetError('SSH_ACCESS_LOST', ACCESS_LOST);

  if (request.type === 'subsystem') {
    const subsystem = await waitFor(hub, (context) => findSubsystem(context, request.name) ?? null, patiently);
    if (!subsystem) throw new CruetError('SSH_NO_SUBSYSTEM', 'No bundle provides this subsystem');
    return serveWhileProvided(hub, SshSubsystem, subsystem, channel, (service, raw) => service.serve(raw));
  }
  if (request.type === 'exec') {
    const { commandLine } = request;
    requireCommandToFit(commandLine);
    const handler = await waitFor(hub, (context) => findExecHandler(context, commandLine), patiently);
    if (handler) {
      return serveWhileProvided(hub, SshExecHandler, handler, channel, (service, raw) =>
        service.serve(raw, commandLine),
      );
    }
  }
  const shell = await waitFor(hub, best(Shell), patiently);
  channel.signal.throwIfAborted();
  if (!shell) throw missing('shell');
  return shell.run((service) =>
    request.type === 'exec' ? service.execute(channel, request.commandLine) : service.interact(channel),
  );
}

function findSubsystem(context: BundleContext, name: string): ServiceReference<SshSubsystem> | undefined {
  return context.references(SshSubsystem).find(({ service }) => service.name === name);
}

function serveWhileProvided<T>(
  hub: Hub,
  key: ServiceKey<T>,
  provider: ServiceReference<T>,
  { identity, clientSoftware, input, write, writeError, signal }: SshChannel,
  serve: (service: T, channel: SshChannel) => Promise<number>,
): Promise<number> {
  signal.throwIfAborted();
  const isGone = (context: BundleContext): true | undefined =>
    context.references(key).some(({ id }) => id === provider.id) ? undefined : true;
  const withdrawn = waitFor(hub, isGone, { signal }).then(() => {
    throw new CruetError('SSH_PROVIDER_GONE', 'The bundle that served this channel has stopped');
  });
  const raw = { identity, clientSoftware, input, write, writeError, signal };
  return Promise.race([withdrawn, provider.run(async (service) => serve(service, raw))]);
}

function missing(bundle: string): CruetError {
  return new CruetError('SSH_BUNDLE_MISSING', `The ${bundle} bundle is not running. See data/log/karaf.log for why`);
}
