import { defineSettings, type SettingValues } from 'cruet/config';

const TABLE = {
  'encryption.enabled': {
    type: 'boolean',
    default: false,
    description: 'Replaces the plain passwords in users.properties with scrypt hashes',
  },
  'encryption.prefix': { type: 'string', default: '{CRYPT}', description: 'What a digest made by Karaf starts with' },
  'encryption.suffix': { type: 'string', default: '{CRYPT}', description: 'What a digest made by Karaf ends with' },
  'backoff.freeAttempts': {
    type: 'integer',
    default: 5,
    min: 1,
    max: 100,
    description: 'Wrong passwords from one address before its next ones are delayed',
  },
  'backoff.delay': {
    type: 'integer',
    default: 1000,
    min: 0,
    max: 60_000,
    description: 'The first delay, in milliseconds. It doubles with each failure; 0 turns delays off',
  },
  'backoff.maxDelay': {
    type: 'integer',
    default: 15_000,
    min: 1,
    max: 600_000,
    description: 'The longest delay, in milliseconds',
  },
  'backoff.forgetAfter': {
    type: 'integer',
    default: 900_000,
    min: 1,
    description: 'Milliseconds without a failure after which an address starts afresh',
  },
  'audit.maxFileSize': {
    type: 'integer',
    default: 8_388_608,
    min: 1024,
    description: 'The size, in bytes, at which the audit log is rotated',
  },
  'audit.maxFiles': {
    type: 'integer',
    default: 10,
    min: 1,
    max: 1000,
    description: 'How many rotated audit logs are kept',
  },
} as const;

export const JaasSettings = defineSettings('org.apache.karaf.jaas', TABLE);
export type JaasSettings = SettingValues<typeof TABLE>;

/** In effect until config-admin delivers others, so that logging in never depends on it. */
export const DEFAULT_SETTINGS = Object.fromEntries(
  Object.entries(TABLE).map(([key, setting]) => [key, setting.default]),
) as JaasSettings;
