import { type BundleContext, CruetError, messageOf, type StopReason } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import { SHELL_PID } from '../../lib/ssh/records.ts';
import { reviewAccessRegularly } from './access.ts';
import { createAcceptor } from './admission.ts';
import { HUB_NAME, type Hub, notifyWatchers } from './hub.ts';
import { type Accept, attach, closeListener } from './listener.ts';
import { serve } from './serve.ts';
import { RESTART_COMMAND, ServerSettings } from './settings.ts';
import { forgetEndpoint, readLastGood } from './storage.ts';

/** More than a connection takes to drain. */
const LINGER = 5000;

let hub: Hub;
/** The latest attempt to load settings. Attempts take turns, and `stop` waits for the last. */
let loading: Promise<unknown> = Promise.resolve();

export async function start(context: BundleContext): Promise<void> {
  await context.get(ConfigAdmin)?.refresh(SHELL_PID);
  hub = context.claim<Hub>(HUB_NAME) ?? { context, log: context.log, peers: new Set(), watchers: new Set() };
  hub.context = context;
  hub.log = context.log;
  const accept = createAcceptor(hub);
  if (hub.listener) attach(hub, hub.listener, accept);
  // A service is still registered while its going is announced.
  context.on('service', () => hub.watchers.size > 0 && setImmediate(notifyWatchers, hub));
  context.on('framework', () => notifyWatchers(hub));
  notifyWatchers(hub);
  reviewAccessRegularly(context, hub);

  const disabled = context.framework.properties.get('karaf.startRemoteShell')?.trim().toLowerCase() === 'false';
  if (disabled) {
    closeListener(hub);
    context.log.info('Not listening for SSH, because karaf.startRemoteShell is false');
  }
  let settled = disabled || (hub.listener !== undefined && ['rollback', 'crash'].includes(context.startReason));
  // The block stays after the settings are loaded, because that is what declares them to config-admin.
  const configuration = Configuration.filter(`(service.pid=${SHELL_PID})`).optional();
  context.use({ admin: ConfigAdmin, settings: ServerSettings, configuration }, ({ admin, settings }) => {
    const attempt = loading.then(async () => {
      if (!settled) await load(context, accept, settings, admin.get(SHELL_PID)?.problem);
      settled = true;
    });
    loading = attempt.catch(() => undefined);
    return attempt;
  });
}

async function load(
  context: BundleContext,
  accept: Accept,
  settings: ServerSettings,
  problem: string | undefined,
): Promise<void> {
  try {
    if (problem) throw new CruetError('SSH_BAD_SETTINGS', `Cannot load the SSH settings: ${problem}`);
    await serve(context, hub, settings, accept);
  } catch (error) {
    if (hub.listener || !(await fallBack(context, accept, settings))) throw error;
    context.log.error(`SSH is serving with its last good settings. ${messageOf(error)}. Then run ${RESTART_COMMAND}`);
    // Whoever asked for this start is told the cause; a boot goes on.
    if (context.startReason === 'start') throw error;
  }
}

async function fallBack(context: BundleContext, accept: Accept, failed: ServerSettings): Promise<boolean> {
  // A failed restart is followed by a rollback, which falls back.
  if (context.startReason === 'restart' || context.startReason === 'update') return false;
  try {
    const lastGood = await readLastGood(context);
    if (lastGood) await serve(context, hub, { ...lastGood, hostKeyPassword: failed.hostKeyPassword }, accept);
    return lastGood !== undefined;
  } catch (error) {
    context.log.warn(`The last good SSH settings cannot serve either: ${messageOf(error)}`);
    return false;
  }
}

export async function stop(context: BundleContext, reason: StopReason): Promise<void> {
  await loading;
  hub.context = undefined;
  const { dataDir } = context;
  context.handOver(HUB_NAME, hub, {
    keepResources: true,
    lingerMs: LINGER,
    release: () => release(dataDir, reason === 'shutdown'),
  });
}

async function release(dataDir: string, shuttingDown: boolean): Promise<void> {
  closeListener(hub);
  const reason = shuttingDown ? 'The container is shutting down' : 'The SSH server has stopped';
  const drained = Promise.all([...hub.peers].map((peer) => peer.drain(reason)));
  await forgetEndpoint(dataDir).catch((error) => hub.log.warn(messageOf(error)));
  // Otherwise one of the commands waited for may be the one that is stopping this bundle.
  if (shuttingDown) await drained;
}
