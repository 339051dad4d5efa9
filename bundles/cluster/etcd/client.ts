import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { ClientDuplexStream, Metadata } from '@grpc/grpc-js';
import { CruetError, messageOf } from 'cruet';
import { plainPem } from '../../../lib/files/pem.ts';
import type { ClusterSettings } from '../settings.ts';
import { loadMethods } from './methods.ts';
import { trackSockets } from './sockets.ts';

/** A token has run out, or a user or role has changed since it was made. etcd has then not carried out the request. */
const STALE_TOKEN = /invalid auth token|revision of auth store is old|revision in header is old|user name is empty/;
const MAX_LOGINS = 3;

/** Methods are named as in etcd's rpc.proto, such as `KV.Range`. Numbers of 64 bits arrive as text. */
export interface Client {
  call<Response>(method: string, request: object): Promise<Response>;
  /** Sends the first request of a stream, and resolves with the first response. `listen` gets the stream at once. */
  stream<Response>(
    method: string,
    request: object,
    listen: (stream: ClientDuplexStream<object, Response>) => void,
  ): Promise<Response>;
  close(): void;
}

/** A client for one member of etcd. It has no time limits, and repeats a request only after a new login. */
export async function openClient(endpoint: string, settings: ClusterSettings, base: string): Promise<Client> {
  const [grpc, describe] = await Promise.all([import('@grpc/grpc-js'), loadMethods()]);
  const credentials = endpoint.startsWith('https:')
    ? grpc.credentials.createSsl(...(await readTlsFiles(settings, base)))
    : grpc.credentials.createInsecure();
  const destroySockets = trackSockets(credentials);
  const channel = new grpc.Client(endpoint.replace(/^https?:\/\//, 'dns:'), credentials, {
    // The shared pool would keep connections, dead ones too, after the client is closed.
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
    'grpc.max_receive_message_length': -1,
    'grpc.keepalive_time_ms': 20_000,
  });
  const send = <Response>(method: string, request: object, metadata: Metadata): Promise<Response> =>
    new Promise((resolve, reject) => {
      channel.makeUnaryRequest(...describe<Response>(method), request, metadata, (error, response) =>
        error ? reject(error) : resolve(response as Response),
      );
    });

  async function logIn(): Promise<Metadata> {
    const { username: name, password } = settings;
    const metadata = new grpc.Metadata();
    if (!name) return metadata;
    try {
      const { token } = await send<{ token: string }>('Auth.Authenticate', { name, password }, metadata);
      metadata.set('token', token);
    } catch (error) {
      // Nodes get their login before `etcdctl auth enable` is run, or that command would shut them out.
      if (!messageOf(error).includes('authentication is not enabled')) throw error;
    }
    return metadata;
  }

  let login: Promise<Metadata> | undefined;
  async function loggedIn<T>(request: (metadata: Metadata) => Promise<T>): Promise<T> {
    for (let count = 1; ; count++) {
      login ??= logIn();
      const used = login;
      let metadata: Metadata | undefined;
      try {
        metadata = await used;
        return await request(metadata);
      } catch (error) {
        const isStale = STALE_TOKEN.test(messageOf(error));
        if (login === used && (isStale || !metadata)) login = undefined;
        if (!isStale || count === MAX_LOGINS) throw error;
      }
    }
  }

  return {
    call: (method, request) => loggedIn((metadata) => send(method, request, metadata)),
    stream: (method, request, listen) =>
      loggedIn(
        (metadata) =>
          new Promise((resolve, reject) => {
            const stream = channel.makeBidiStreamRequest(...describe<never>(method), metadata);
            stream.once('data', resolve).on('error', reject);
            stream.on('end', () => reject(new Error('it ended a stream without an answer')));
            listen(stream);
            stream.write(request);
          }),
      ),
    close() {
      channel.close();
      destroySockets();
    },
  };
}

type TlsFiles = [ca: Buffer | null, key: Buffer | null, cert: Buffer | null];

/** Without `tls.ca`, gRPC takes Node's authorities. */
function readTlsFiles(settings: ClusterSettings, base: string): Promise<TlsFiles> {
  const read = async (key: 'tls.ca' | 'tls.key' | 'tls.cert'): Promise<Buffer | null> => {
    const path = settings[key];
    if (!path) return null;
    return readFile(resolve(base, path)).then(plainPem, (error) => {
      throw new CruetError('CLUSTER_BAD_SETTING', `Cannot read ${key}: ${messageOf(error)}. Check the path.`);
    });
  };
  return Promise.all([read('tls.ca'), read('tls.key'), read('tls.cert')]);
}
