import authProto from 'etcd3/proto/auth.proto?raw';
import kvProto from 'etcd3/proto/kv.proto?raw';
import rpcProto from 'etcd3/proto/rpc.proto?raw';

/** What gRPC needs to call one of etcd's methods. */
type Describe = <Response>(
  method: string,
) => [path: string, encode: (request: object) => Buffer, decode: (bytes: Buffer) => Response];

let loading: Promise<Describe> | undefined;

/** Of the etcd3 package, only etcd's own protocol files and their types are used. None of its code runs. */
export function loadMethods(): Promise<Describe> {
  loading ??= import('protobufjs').then(({ default: { Root, parse } }): Describe => {
    const root = new Root();
    for (const source of [authProto, kvProto, rpcProto]) parse(source, root, { keepCase: true });
    return <Response>(method: string) => {
      const [serviceName, name = ''] = method.split('.');
      const service = root.lookupService(`etcdserverpb.${serviceName}`);
      const { requestType = '', responseType = '' } = service.methods[name] ?? {};
      const [request, response] = [service.lookupType(requestType), service.lookupType(responseType)];
      return [
        `/etcdserverpb.${serviceName}/${name}`,
        (value) => request.encode(request.fromObject(value)).finish() as Buffer,
        (bytes) =>
          response.toObject(response.decode(bytes), { longs: String, enums: String, defaults: true }) as Response,
      ];
    };
  });
  return loading;
}
