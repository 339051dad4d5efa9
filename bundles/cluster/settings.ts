import { defineSettings, type SettingValues } from 'cruet/config';

export const CLUSTER_PID = 'cruet.cluster';

export const TROUBLES = ['alarm', 'holding', 'refused', 'unreachable'] as const;

const milliseconds = { type: 'integer', min: 0, max: 86_400_000 } as const;

const table = {
  endpoints: { type: 'list', description: 'The members of etcd, as http://host:port or https://host:port' },
  group: { type: 'string', default: 'default', description: 'The group that this node follows' },
  node: { type: 'string', description: "This node's name; by default the host's, with a digest of the data folder" },
  prefix: { type: 'string', default: '/cruet', description: 'What every key in etcd begins with' },
  username: { type: 'string', description: 'The user of etcd' },
  password: { type: 'string', secret: true, description: "That user's password" },
  'tls.ca': { type: 'string', description: "A PEM file of the authorities for etcd; by default Node's" },
  'tls.cert': { type: 'string', description: "A PEM file with this node's certificate" },
  'tls.key': { type: 'string', description: 'A PEM file with the key of that certificate' },
  localOnly: { type: 'list', default: [], description: 'More that the group may not set here, each as PID or PID/KEY' },
  unreadyWhen: {
    type: 'list',
    choices: TROUBLES,
    default: ['alarm', 'holding', 'refused'],
    description: 'The troubles that fail the health check `cluster`, and with it /health/ready',
  },
  leaseTime: {
    ...milliseconds,
    default: 15_000,
    min: 3000,
    description: 'Milliseconds until a silent node has left the group and its singletons pass on',
  },
  requestTimeout: { ...milliseconds, default: 3000, min: 100, description: 'Milliseconds that etcd has to answer' },
  waitTimeout: { ...milliseconds, default: 10_000, description: 'Milliseconds that a command waits for the nodes' },
  repairInterval: {
    ...milliseconds,
    default: 60_000,
    description: 'Milliseconds between rounds that undo drift and retry failures; 0 leaves that to cluster:sync',
  },
  healthTimeout: {
    ...milliseconds,
    default: 30_000,
    description: 'Milliseconds that this node has to become healthy in a rollout',
  },
  settleTime: { ...milliseconds, default: 2000, description: 'Milliseconds that it must then stay healthy' },
} as const;

export const ClusterSettings = defineSettings(CLUSTER_PID, table);
export type ClusterSettings = SettingValues<typeof table>;
