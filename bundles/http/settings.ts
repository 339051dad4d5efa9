import { defineSettings, type Setting, type SettingValues } from 'cruet/config';

export const HTTP_PID = 'org.ops4j.pax.web';

const port = { type: 'integer', min: 0, max: 65535 } as const;

const table = {
  'org.osgi.service.http.enabled': { type: 'boolean', default: true, description: 'Listens for plain HTTP' },
  'org.osgi.service.http.port': { ...port, default: 8181, description: 'The port for HTTP; 0 takes a free one' },
  'org.ops4j.pax.web.listening.addresses': {
    type: 'list',
    default: ['127.0.0.1'],
    description: 'The addresses to listen on',
  },
  'org.osgi.service.http.secure.enabled': { type: 'boolean', default: false, description: 'Listens for HTTPS' },
  'org.osgi.service.http.port.secure': { ...port, default: 8443, description: 'The port for HTTPS' },
  'org.ops4j.pax.web.ssl.keystore': {
    type: 'string',
    description: 'A PKCS#12 file, or a PEM file with the certificate chain and perhaps the key',
  },
  'org.ops4j.pax.web.ssl.keystore.password': {
    type: 'string',
    secret: true,
    description: 'The password of the keystore, or of an encrypted PEM key',
  },
  'cruet.ssl.keyFile': { type: 'string', description: 'The PEM key, if the keystore holds only certificates' },
  'org.ops4j.pax.web.ssl.clientauth.needed': {
    type: 'boolean',
    default: false,
    description: 'Refuses an HTTPS client without a certificate that the truststore vouches for',
  },
  'org.ops4j.pax.web.ssl.truststore': { type: 'string', description: 'A PEM file of the authorities for clients' },
  'cruet.realm': { type: 'string', default: 'karaf', description: 'The realm that checks logins' },
  'cruet.allowedHosts': {
    type: 'list',
    default: [],
    description: "The names by which guarded routes may be reached, besides addresses, localhost and this machine's",
  },
  'cruet.maxBodyBytes': {
    type: 'integer',
    default: 10_485_760,
    min: 0,
    description: 'The largest request body, for a route that sets no limit of its own',
  },
  'cruet.drainTimeout': {
    type: 'integer',
    default: 10_000,
    min: 0,
    max: 25_000,
    description: 'Milliseconds that requests have to finish when their route goes',
  },
  'cruet.waitTimeout': {
    type: 'integer',
    default: 30_000,
    min: 0,
    max: 600_000,
    description: 'Milliseconds that a request waits for a route that is being updated',
  },
} as const;

export const HttpSettings = defineSettings(HTTP_PID, table);
export type HttpSettings = SettingValues<typeof table>;

/** In effect until config-admin delivers others. */
export const DEFAULT_SETTINGS = Object.fromEntries(
  Object.entries<Setting>(table).map(([key, setting]) => [key, setting.default]),
) as HttpSettings;
