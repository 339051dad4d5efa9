import { readFile } from 'node:fs/promises';
import { CruetError } from 'cruet';

/** The symbolic name of the server's bundle, which is also the name of its folder under data/storage/. */
export const SERVER_BUNDLE = 'org.apache.karaf.shell.ssh';
export const SHELL_PID = 'org.apache.karaf.shell';
/** What the server calls itself to its clients. */
export const SERVER_SOFTWARE = 'Cruet';
/** A client sets this variable to have the script on its input stop at the first failure. */
export const BATCH_VARIABLE = 'CRUET_BATCH';
export const DEFAULTS = { sshPort: 8101, sshHost: '0.0.0.0', sshIdleTimeout: 1_800_000 };
export const ENDPOINT_FILE = 'endpoint.json';
export const RECORD_VERSION = 1;

/** Where the server listens right now, for the clients on the same machine. */
export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** In wire format, as base64. */
  readonly hostKeys: readonly string[];
  readonly idleTimeout: number;
}

/** The Ed25519 key that is offered beside an RSA one. */
export function companionKeyPath(hostKeyPath: string): string {
  return `${hostKeyPath}.ed25519`;
}

/** The fields of a versioned file. One that is missing or damaged counts as none; a newer one is refused. */
export async function readRecord(path: string): Promise<Readonly<Record<string, unknown>> | undefined> {
  const record = await readFile(path, 'utf8')
    .then(JSON.parse)
    .catch(() => undefined);
  if (record?.version > RECORD_VERSION) {
    throw new CruetError('SSH_NEWER_FORMAT', `${path} was written by a newer Cruet: upgrade, or remove the file`);
  }
  return record?.version === RECORD_VERSION ? record : undefined;
}
