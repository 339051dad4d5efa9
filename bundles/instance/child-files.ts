import { readFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import type { Environment, Paths } from 'cruet';
import { PropertiesFile, writeAtomically } from 'cruet/files';
import { LOGIN_BUNDLES, OFF_PROPERTY, STANDARD_BUNDLES } from '../../lib/files/standard-bundles.ts';
import { DEFAULTS, ENDPOINT_FILE, readRecord, SERVER_BUNDLE, SHELL_PID } from '../../lib/ssh/records.ts';

export const HTTP_PID = 'org.ops4j.pax.web';
export const HTTP_PORT = 'org.osgi.service.http.port';
export const DEFAULT_HTTP_PORT = 8181;
/** A child's HTTP server keeps to this address, wherever its SSH server listens. */
export const HTTP_HOST = '127.0.0.1';
/** The base of the container at the top of the family, relative to a child's. */
export const ANCESTOR_PROPERTY = 'cruet.instance.ancestor';
const CONSOLE_BUNDLES = [...LOGIN_BUNDLES, 'log'];

export interface Addresses {
  readonly sshPort: number;
  readonly sshHost: string;
  readonly httpPort: number;
}

export interface Layout extends Addresses {
  readonly name: string;
  readonly bare: boolean;
  readonly features: readonly string[];
  readonly featureUrls: readonly string[];
}

export function childEnvironment(parent: Environment, base: string): Environment {
  const [etc, data] = [join(base, 'etc'), join(base, 'data')];
  const paths: Paths = {
    home: parent.paths.home,
    base,
    etc,
    data,
    log: join(data, 'log'),
    deploy: join(base, 'deploy'),
  };
  const properties = new Map(Object.entries(paths).map(([name, path]) => [`karaf.${name}`, path]));
  return { version: parent.version, paths, properties };
}

/** Turns the default files, fresh from `cruet init`, into this child's. */
export async function customise(base: string, ancestor: string, layout: Layout): Promise<void> {
  const { name, sshPort, sshHost, httpPort, features, featureUrls } = layout;
  await edit(base, 'system.properties', { 'karaf.name': name, [ANCESTOR_PROPERTY]: relative(base, ancestor) });
  await edit(base, `${SHELL_PID}.cfg`, { sshPort: String(sshPort), sshHost });
  await edit(base, `${HTTP_PID}.cfg`, {
    [HTTP_PORT]: String(httpPort),
    [`${HTTP_PID}.listening.addresses`]: HTTP_HOST,
  });
  const hasFeatures = features.length + featureUrls.length > 0;
  if (hasFeatures) {
    const lists = { featuresBoot: features.join(', '), featuresRepositories: featureUrls.join(', ') };
    await edit(base, 'org.apache.karaf.features.cfg', lists);
  }
  if (!layout.bare) return;
  const kept = hasFeatures ? [...CONSOLE_BUNDLES, 'features'] : CONSOLE_BUNDLES;
  const off = [...STANDARD_BUNDLES.keys()].filter((each) => !kept.includes(each));
  await edit(base, 'system.properties', { [OFF_PROPERTY]: off.join(', ') });
}

/** Where it listens, or else where its files say it will. A port that they leave to a reference counts as 0. */
export async function addressesOf(base: string, running: boolean): Promise<Addresses> {
  const read = (pid: string): Promise<ReadonlyMap<string, string>> =>
    open(join(base, 'etc', `${pid}.cfg`)).then(
      (file) => file.entries(),
      () => new Map(),
    );
  const [shell, http] = await Promise.all([read(SHELL_PID), read(HTTP_PID)]);
  const record = join(base, 'data', 'storage', SERVER_BUNDLE, ENDPOINT_FILE);
  const endpoint = running ? await readRecord(record).catch(() => undefined) : undefined;
  return {
    sshPort: Number(endpoint?.port ?? shell.get('sshPort') ?? DEFAULTS.sshPort) || 0,
    sshHost: String(endpoint?.host ?? shell.get('sshHost') ?? DEFAULTS.sshHost),
    httpPort: Number(http.get(HTTP_PORT) ?? DEFAULT_HTTP_PORT) || 0,
  };
}

async function open(path: string): Promise<PropertiesFile> {
  const bytes = await readFile(path).catch((error) => (error.code === 'ENOENT' ? '' : Promise.reject(error)));
  return PropertiesFile.parse(bytes, path);
}

async function edit(base: string, name: string, values: Readonly<Record<string, string>>): Promise<void> {
  const path = join(base, 'etc', name);
  const file = await open(path);
  for (const [key, value] of Object.entries(values)) file.set(key, value);
  await writeAtomically(path, file.toBytes());
}
