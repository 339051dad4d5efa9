import { expect, test } from 'vitest';
import { isLocalOnly } from '../../../bundles/cluster/local-only.ts';

test.each([
  ['org.apache.karaf.shell', 'sshPort', true],
  ['ORG.APACHE.KARAF.SHELL', 'SSHHOST', true],
  ['org.apache.karaf.shell', 'hostKeyPassword', true],
  ['org.apache.karaf.shell', 'sshIdleTimeout', false],
  ['org.ops4j.pax.web', 'org.osgi.service.http.port.secure', true],
  ['org.ops4j.pax.web', 'org.ops4j.pax.web.ssl.keystore', true],
  ['org.ops4j.pax.web', 'cruet.ssl.keyFile', true],
  ['org.ops4j.pax.web', 'cruet.maxBodyBytes', false],
  ['org.apache.karaf.jaas', 'encryption.enabled', true],
  ['cruet.cluster', 'endpoints', true],
  ['cruet.clustering', 'endpoints', false],
  ['acme.mailer', 'port', false],
  ['acme.mailer', 'host', true],
  ['acme.pool~main', 'size', true],
])('%s %s is local: %s', (pid, key, local) => {
  expect(isLocalOnly(pid, key, ['acme.mailer/host', 'acme.pool-main'])).toBe(local);
});
