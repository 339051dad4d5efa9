import { defineSettings, type SettingValues } from 'cruet/config';
import { DEFAULTS, SERVER_BUNDLE, SHELL_PID } from '../../lib/ssh/records.ts';

export const RESTART_COMMAND = `bundle:restart -f ${SERVER_BUNDLE}`;
export const AUTH_METHODS = ['keyboard-interactive', 'password', 'publickey'] as const;

const LONGEST_TIMER = 2 ** 31 - 1;
/** As RFC 4253 recommends. */
const REKEY = { bytes: 2 ** 30, milliseconds: 3_600_000 };
const text = { type: 'string', appliesAfter: RESTART_COMMAND } as const;
const integer = { type: 'integer', appliesAfter: RESTART_COMMAND } as const;
const list = { type: 'list', appliesAfter: RESTART_COMMAND } as const;

const table = {
  sshPort: {
    ...integer,
    default: DEFAULTS.sshPort,
    min: 0,
    max: 65535,
    description: 'The port to listen on; 0 takes a free one',
  },
  sshHost: { ...text, default: DEFAULTS.sshHost, description: 'The address to listen on' },
  sshIdleTimeout: {
    ...integer,
    default: DEFAULTS.sshIdleTimeout,
    min: 0,
    description: 'Milliseconds without traffic after which a connection is closed; 0 for never',
  },
  sshRealm: { ...text, default: 'karaf', description: 'The realm that checks logins' },
  sshRole: { ...text, description: 'The role needed to log in; without it, any role will do' },
  hostKey: { ...text, default: '${karaf.etc}/host.key', description: 'The private host key; made if it is missing' },
  hostKeyPassword: { ...text, secret: true, description: 'The password of an encrypted host key' },
  hostKeyPub: { ...text, description: 'The public host key; by default the name of hostKey with .pub added' },
  keySize: {
    ...integer,
    choices: [256, 384, 521, 1024, 2048, 3072, 4096],
    description: 'The bits of a new host key: by default 2048 for RSA and 256 for EC',
  },
  algorithm: {
    ...text,
    choices: ['RSA', 'EC', 'DSA', 'Ed25519'],
    description: 'The type of a new host key; without it, RSA with an Ed25519 key beside it',
  },
  authMethods: { ...list, default: AUTH_METHODS, choices: AUTH_METHODS, description: 'The ways to log in' },
  ciphers: { ...list, description: 'The ciphers to offer, in place of the usual ones' },
  macs: { ...list, description: 'The message authentication codes to offer, in place of the usual ones' },
  kexAlgorithms: { ...list, description: 'The key exchange methods to offer, in place of the usual ones' },
  sigAlgorithms: {
    ...list,
    description:
      'The host key signatures to offer, in place of the usual ones. Users may sign with SHA-1 only if it is listed',
  },
  rekeyBytes: {
    ...integer,
    default: REKEY.bytes,
    min: 0,
    description: 'Bytes of traffic after which a connection gets new keys; 0 for never',
  },
  rekeyInterval: {
    ...integer,
    default: REKEY.milliseconds,
    min: 0,
    description: 'Milliseconds after which a connection that is in use gets new keys; 0 for never',
  },
  welcomeBanner: { ...text, description: 'Text that clients show before the login' },
  loginTimeout: {
    ...integer,
    default: 60_000,
    min: 1000,
    max: LONGEST_TIMER,
    description: 'Milliseconds that a connection has to log in',
  },
  maxLoginAttempts: { ...integer, default: 6, min: 1, description: 'Failed logins after which a connection is closed' },
  maxConnections: { ...integer, default: 1024, min: 1, description: 'Connections open at once' },
  maxUnauthenticatedConnections: {
    ...integer,
    default: 256,
    min: 1,
    description: 'Connections open at once that have not logged in yet',
  },
  'max-concurrent-sessions': {
    ...integer,
    default: -1,
    min: -1,
    description: 'Connections open at once for one user; -1 or 0 for no limit',
  },
} as const;

export const ServerSettings = defineSettings(SHELL_PID, table);
export type ServerSettings = SettingValues<typeof table>;

export function idleTimeoutOf(settings: ServerSettings): number {
  return Math.min(settings.sshIdleTimeout, LONGEST_TIMER);
}

/** Last good settings that 0.1.0 stored have neither key. */
export function rekeyLimitsOf({ rekeyBytes, rekeyInterval }: Partial<ServerSettings>): typeof REKEY {
  return { bytes: rekeyBytes ?? REKEY.bytes, milliseconds: rekeyInterval ?? REKEY.milliseconds };
}
