import { createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { type BundleContext, CruetError, type Logger, messageOf } from 'cruet';
import { removeDurably, writeAtomically } from 'cruet/files';
import { publicBlob } from '../../lib/ssh/key-encoding.ts';
import { KEY_LOCKED, readPrivateKey, readPublicKey } from '../../lib/ssh/key-files.ts';
import { companionKeyPath } from '../../lib/ssh/records.ts';
import { fingerprint } from '../../lib/ssh/wire.ts';
import { KeyCopy } from './key-copies.ts';
import type { ServerSettings } from './settings.ts';

const OWNER_ONLY = { mode: 0o600 };
const KEY_NAME = 'host.key';
const generate = promisify(generateKeyPair);

/** Reads the host keys, and makes those that are missing. A file that is there is never replaced. */
export async function loadHostKeys(settings: ServerSettings, context: BundleContext): Promise<KeyObject[]> {
  const { log } = context;
  const { base, etc } = context.framework.paths;
  const path = resolve(base, settings.hostKey);
  const publicPath = settings.hostKeyPub ? resolve(base, settings.hostKeyPub) : `${path}.pub`;
  let key = await read(path, settings);
  if (key) {
    await checkPublicFile(publicPath, key, log);
  } else {
    key = await (path === join(etc, KEY_NAME)
      ? createOrSpare(path, settings, context)
      : provide(path, settings, context));
    await writePublicFile(publicPath, key).catch((error) => log.warn(`Not writing ${publicPath}: ${messageOf(error)}`));
  }
  warnAbout(key, path, settings, log);
  if (settings.algorithm || key.asymmetricKeyType !== 'rsa') return [key];

  const companionPath = companionKeyPath(path);
  const companion =
    (await read(companionPath, settings)) ??
    // The RSA key may lie in a read-only folder, and it can serve alone.
    (await provide(companionPath, { algorithm: 'Ed25519' }, context).catch((error) => log.warn(messageOf(error))));
  return companion ? [companion, key] : [key];
}

async function read(path: string, settings: ServerSettings): Promise<KeyObject | undefined> {
  try {
    return await readPrivateKey(path, settings.hostKeyPassword);
  } catch (error) {
    const locked = error instanceof CruetError && error.code === KEY_LOCKED;
    const advice = locked ? 'Check hostKeyPassword' : 'Mend the file, or remove it to have a new key made';
    throw new CruetError('SSH_HOST_KEY', `Cannot read the host key ${path}: ${messageOf(error)}. ${advice}`);
  }
}

type KeyChoice = Partial<Pick<ServerSettings, 'algorithm' | 'keySize'>>;

/** An etc/ that is read-only from the first start must not cost the console. The key moves there once it can. */
async function createOrSpare(path: string, settings: ServerSettings, context: BundleContext): Promise<KeyObject> {
  const { log } = context;
  const sparePath = join(context.dataDir, KEY_NAME);
  const spare = await read(sparePath, settings);
  try {
    const key = await provide(path, settings, context, spare);
    if (spare) await removeDurably(sparePath);
    return key;
  } catch (error) {
    const key = spare ?? (await create(sparePath, settings, log).catch(() => Promise.reject<KeyObject>(error)));
    log.warn(`${messageOf(error)}. Using ${sparePath} until that folder can be written`);
    return key;
  }
}

/** Puts a key where there is none: the one that was there before etc/ was replaced, or else a new one. */
async function provide(path: string, choice: KeyChoice, context: BundleContext, given?: KeyObject): Promise<KeyObject> {
  const copy = new KeyCopy(path, context);
  const { ofLostKey } = copy;
  const earlier = ofLostKey === undefined ? undefined : await readPrivateKey(ofLostKey).catch(() => undefined);
  const key = await create(path, choice, context.log, given ?? earlier);
  await copy.keep();
  return key;
}

async function create(path: string, choice: KeyChoice, log: Logger, given?: KeyObject): Promise<KeyObject> {
  try {
    const privateKey = given ?? (await generatePair(choice)).privateKey;
    await writeAtomically(path, privateKey.export({ type: 'pkcs8', format: 'pem' }), OWNER_ONLY);
    log.info(`Made the host key ${path} (${fingerprint(publicBlob(privateKey))})`);
    return privateKey;
  } catch (error) {
    throw new CruetError('SSH_HOST_KEY', `Cannot make the host key ${path}: ${messageOf(error)}`);
  }
}

function generatePair({ algorithm, keySize }: KeyChoice): Promise<{ privateKey: KeyObject }> {
  switch (algorithm) {
    case 'Ed25519':
      return generate('ed25519');
    case 'EC':
      return generate('ec', { namedCurve: `P-${keySize && keySize < 1024 ? keySize : 256}` });
    case 'DSA':
      // The only size that SSH defines.
      return generate('dsa', { modulusLength: 1024, divisorLength: 160 });
    default:
      if (keySize && keySize < 1024) throw new Error(`keySize = ${keySize} is for EC keys; RSA takes 1024 to 4096`);
      return generate('rsa', { modulusLength: keySize ?? 2048 });
  }
}

async function writePublicFile(path: string, key: KeyObject): Promise<void> {
  // Throws unless the file is missing, or holds the public half of an earlier key.
  await readPublicKey(path);
  await writeAtomically(path, createPublicKey(key).export({ type: 'spki', format: 'pem' }), OWNER_ONLY);
}

async function checkPublicFile(path: string, key: KeyObject, log: Logger): Promise<void> {
  try {
    const stated = await readPublicKey(path);
    if (stated && !stated.equals(publicBlob(key))) log.warn(`Ignoring ${path}: it does not match the host key`);
  } catch (error) {
    log.warn(`Ignoring ${path}: ${messageOf(error)}`);
  }
}

function warnAbout(key: KeyObject, path: string, { algorithm, keySize }: KeyChoice, log: Logger): void {
  const type = key.asymmetricKeyType;
  const { modulusLength, namedCurve } = key.asymmetricKeyDetails ?? {};
  const bits = modulusLength ?? Number(/\d{3}/.exec(namedCurve ?? '')?.[0] ?? 256);
  const described = `${type?.toUpperCase()}, ${bits} bits`;
  if ((algorithm && algorithm.toLowerCase() !== type) || (keySize && keySize !== bits)) {
    log.warn(
      `The host key ${path} (${described}) is not what algorithm and keySize ask for. They shape only a new key`,
    );
  }
  if (type === 'dsa' || (type === 'rsa' && bits < 2048)) {
    log.warn(`The host key ${path} (${described}) is weak, and some clients refuse it. Prefer algorithm = Ed25519`);
  }
}
