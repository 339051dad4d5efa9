import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { CruetError, messageOf } from 'cruet';
import type { Etcd3, IOptions } from 'etcd3';
import type { ClusterSettings } from '../settings.ts';
import { owningItsSockets } from './sockets.ts';

interface LoginInternals {
  pool: { authenticator: { getCredentialsFromHost(): Promise<string> } };
}

/** Only the caller knows whether a request is safe to repeat. */
const NO_RETRY = { execute: async (call: () => unknown) => call() };

/** A client for one member of etcd, which retries nothing. Paths are relative to `base`. */
export async function openClient(endpoint: string, settings: ClusterSettings, base: string): Promise<Etcd3> {
  const { Etcd3 } = await import('etcd3');
  const options: IOptions = {
    hosts: endpoint,
    credentials: endpoint.startsWith('https:') ? await readCredentials(settings, base) : undefined,
    faultHandling: { global: NO_RETRY, host: () => NO_RETRY } as unknown as IOptions['faultHandling'],
    grpcOptions: {
      // The shared pool would keep connections, dead ones too, after the client is closed.
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_http_proxy': 0,
      'grpc.max_receive_message_length': -1,
      'grpc.keepalive_time_ms': 20_000,
    },
  };
  const { username, password = '', requestTimeout } = settings;
  if (!username) return owningItsSockets(new Etcd3(options));

  const client = owningItsSockets(new Etcd3({ ...options, auth: { username, password } }));
  // etcd3 logs in over a connection of its own, which it never closes.
  (client as unknown as LoginInternals).pool.authenticator.getCredentialsFromHost = async () => {
    const login = owningItsSockets(new Etcd3(options));
    const deadline = Date.now() + requestTimeout;
    return (await login.auth.authenticate({ name: username, password }, { deadline }).finally(() => login.close()))
      .token;
  };
  return client;
}

async function readCredentials(settings: ClusterSettings, base: string): Promise<IOptions['credentials']> {
  const read = async (key: 'tls.ca' | 'tls.cert' | 'tls.key'): Promise<Buffer | undefined> => {
    const path = settings[key];
    if (!path) return undefined;
    return readFile(resolve(base, path)).catch((error) => {
      throw new CruetError('CLUSTER_BAD_SETTING', `Cannot read ${key}: ${messageOf(error)}. Check the path.`);
    });
  };
  const [rootCertificate, certChain, privateKey] = await Promise.all(
    (['tls.ca', 'tls.cert', 'tls.key'] as const).map(read),
  );
  // Without a root certificate gRPC takes Node's, though the type asks for one.
  return { rootCertificate: rootCertificate as Buffer, certChain, privateKey };
}
