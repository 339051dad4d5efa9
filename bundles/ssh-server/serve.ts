import { type BundleContext, CruetError } from 'cruet';
import { Realm } from 'cruet/security';
import { privateText, publicBlob } from '../../lib/ssh/key-encoding.ts';
import { fingerprint, keyTypeOf } from '../../lib/ssh/wire.ts';
import { chooseAlgorithms, chooseSignatures } from './algorithms.ts';
import { loadHostKeys } from './host-keys.ts';
import type { Hub } from './hub.ts';
import { type Accept, formatAddress, moveListener } from './listener.ts';
import { AUTH_METHODS, idleTimeoutOf, type ServerSettings } from './settings.ts';
import { record } from './storage.ts';

/** Puts settings into effect, or throws and leaves the hub as it was. */
export async function serve(context: BundleContext, hub: Hub, settings: ServerSettings, accept: Accept): Promise<void> {
  const { log } = context;
  checkLoginIsPossible(context, hub, settings);
  const algorithms = await chooseAlgorithms(settings, log);
  const keys = await loadHostKeys(settings, context);
  const blobs = keys.map(publicBlob);
  const signatures = chooseSignatures(settings, blobs.map(keyTypeOf), log);
  const setup = { settings, algorithms, signatures, hostKeys: keys.map(privateText) };
  context.signal.throwIfAborted();
  const { address, port } = await moveListener(hub, settings.sshHost, settings.sshPort, accept);
  hub.setup = setup;

  const idleTimeout = idleTimeoutOf(settings);
  for (const peer of hub.peers) peer.setIdleTimeout(idleTimeout);
  const described = blobs.map((blob) => `${keyTypeOf(blob)} ${fingerprint(blob)}`).join(', ');
  log.info(`Listening for SSH on ${formatAddress(address, port)} with the host keys ${described}`);
  const hostKeys = blobs.map((blob) => blob.toString('base64'));
  await record(context, { host: address, port, hostKeys, idleTimeout }, settings);
}

function checkLoginIsPossible(context: BundleContext, hub: Hub, { authMethods, sshRealm }: ServerSettings): void {
  if (!AUTH_METHODS.some((method) => authMethods.includes(method))) {
    throw new CruetError(
      'SSH_NO_LOGIN',
      `authMethods leaves no way to log in. Choose from: ${AUTH_METHODS.join(', ')}`,
    );
  }
  // Only for a change: at boot, the bundle of a realm may start after this one.
  if (!hub.setup || hub.setup.settings.sshRealm === sshRealm) return;
  const realms = context.references(Realm).map(({ service }) => service.name);
  if (realms.length > 0 && !realms.includes(sshRealm)) {
    throw new CruetError('SSH_NO_LOGIN', `sshRealm = ${sshRealm} names no realm. Choose from: ${realms.join(', ')}`);
  }
}
