import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { TlsOptions } from 'node:tls';
import { CruetError, messageOf } from 'cruet';
import { plainPem } from '../../lib/files/pem.ts';
import type { HttpSettings } from './settings.ts';

const JKS_MAGIC = 'feedfeed';

/** Reads the keys, from paths relative to `base`, and makes sure that they can serve. */
export async function readTlsOptions(settings: HttpSettings, base: string): Promise<TlsOptions> {
  const read = (key: 'org.ops4j.pax.web.ssl.keystore' | 'org.ops4j.pax.web.ssl.truststore' | 'cruet.ssl.keyFile') => {
    const path = settings[key];
    if (!path) throw new Error(`${key} is not set`);
    return readFile(resolve(base, path)).then(plainPem);
  };
  try {
    const store = await read('org.ops4j.pax.web.ssl.keystore');
    if (store.toString('hex', 0, 4) === JKS_MAGIC) {
      throw new Error('the keystore is a JKS file. Convert it with keytool -importkeystore -deststoretype pkcs12');
    }
    const keys = store.includes('-----BEGIN ')
      ? { cert: store, key: settings['cruet.ssl.keyFile'] ? await read('cruet.ssl.keyFile') : store }
      : { pfx: store };
    const requestCert = settings['org.ops4j.pax.web.ssl.clientauth.needed'];
    const ca = requestCert ? await read('org.ops4j.pax.web.ssl.truststore') : undefined;
    if (ca && !ca.includes('-----BEGIN ')) throw new Error('the truststore is not a PEM file');
    const options = { ...keys, passphrase: settings['org.ops4j.pax.web.ssl.keystore.password'] ?? '', requestCert, ca };
    (await import('node:tls')).createSecureContext(options);
    return options;
  } catch (error) {
    throw new CruetError(
      'HTTP_BAD_KEYS',
      `Cannot serve HTTPS: ${messageOf(error)}. Check org.ops4j.pax.web.ssl.keystore, its password and cruet.ssl.keyFile.`,
    );
  }
}
