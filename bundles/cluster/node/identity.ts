import { hostname } from 'node:os';
import { CruetError, type Framework } from 'cruet';
import type { ClusterSettings } from '../settings.ts';
import { hashOf } from '../store/artifacts.ts';
import { checkName } from '../store/layout.ts';

export interface Identity {
  readonly group: string;
  readonly node: string;
  readonly host: string;
  readonly instance: string;
  readonly endpoints: readonly string[];
}

/** Throws, saying what to set, unless the settings are enough to join a group. */
export function identify(settings: ClusterSettings, { paths }: Framework): Identity {
  const refuse = (problem: string): never => {
    throw new CruetError('CLUSTER_BAD_SETTING', `This node is in no group: ${problem} in etc/cruet.cluster.cfg.`);
  };
  const wantsTls = Boolean(settings['tls.ca'] || settings['tls.cert'] || settings['tls.key']);
  const endpoints = (settings.endpoints ?? []).map((each) => {
    const [, scheme = wantsTls ? 'https://' : 'http://', address] =
      /^(https?:\/\/)?([\w.:[\]-]+:\d+)\/?$/.exec(each) ?? [];
    if (!address) refuse('write each of the endpoints as http://HOST:PORT or https://HOST:PORT');
    if (wantsTls && scheme === 'http://') refuse('use https:// endpoints, or remove the tls settings,');
    return scheme + address;
  });
  if (endpoints.length === 0) refuse('set endpoints to the address of etcd, as http://HOST:PORT,');
  if (Boolean(settings['tls.cert']) !== Boolean(settings['tls.key'])) refuse('set both tls.cert and tls.key');
  const host = hostname();
  const instance = hashOf(Buffer.from(`${host}\0${paths.data}`)).slice(0, 16);
  const node = settings.node?.trim() || `${host.slice(0, 90)}-${instance.slice(0, 6)}`;
  return { group: checkName('group', settings.group.trim()), node: checkName('node', node), host, instance, endpoints };
}
