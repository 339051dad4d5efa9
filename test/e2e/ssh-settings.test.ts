import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { publicBlob } from '../../lib/ssh/key-encoding.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { configure, connectWithLibrary, converse, greetingAt, openConsole, RESTART } from '../support/ssh.ts';

const container = await sharedContainer();
const ALLOW_DSA = { flags: ['-o', 'HostKeyAlgorithms=+ssh-dss'] };

async function apply(settings) {
  configure(container, settings);
  await container.exec(RESTART, ALLOW_DSA);
}

async function refusalOf(settings) {
  configure(container, settings);
  return failureOf(container, RESTART);
}

/** Through a console opened first, since the settings may let nobody in. */
async function applyUntilTestEnds(settings) {
  const session = await openConsole(container);
  const restart = async (values) => {
    configure(container, values);
    session.type(`${RESTART}\r`);
    await session.answers();
  };
  await restart(settings);
  onTestFinished(() => restart({}));
  return session;
}

function offeredKeys() {
  const args = ['-t', 'rsa,ecdsa,ed25519,dsa', '-p', String(container.port), '127.0.0.1'];
  const lines = execFileSync('ssh-keyscan', args, { encoding: 'utf8', stdio: 'pipe' });
  return lines.replace(/^\S+ /gm, '').trim();
}

afterEach(() => configure(container));

describe('host keys', () => {
  test.each([
    [{ algorithm: 'RSA', keySize: 1024 }, /^1024 .*\(RSA\)$/, true],
    [{ algorithm: 'RSA' }, /^2048 .*\(RSA\)$/, false],
    [{ algorithm: 'ec', keySize: 2048 }, /^256 .*\(ECDSA\)$/, false],
    [{ algorithm: 'EC', keySize: 521 }, /^521 .*\(ECDSA\)$/, false],
    [{ algorithm: 'DSA' }, /^1024 .*\(DSA\)$/, true],
    [{ algorithm: 'Ed25519' }, /^256 .*\(ED25519\)$/, false],
  ])('%j makes a key, which is kept', async (choice, description, weak) => {
    const name = `${Object.values(choice).join('-')}.key`;
    const settings = { ...choice, hostKey: `\${karaf.etc}/${name}`, hostKeyPub: `etc/${name}.public` };
    await apply(settings);
    const offered = offeredKeys();
    expect(execFileSync('ssh-keygen', ['-lf', '-'], { input: offered, encoding: 'utf8' }).trim()).toMatch(description);
    expect(container.read(`etc/${name}.public`)).toContain('BEGIN PUBLIC KEY');
    expect(new RegExp(`${name} .* is weak`).test(container.log())).toBe(weak);
    await apply(settings);
    expect(offeredKeys()).toBe(offered);
    expect((await container.cruet(['client', 'echo in'])).stdout).toBe('in\n');
    await apply({});
  });

  test('an encrypted PKCS#8 key needs hostKeyPassword, which the server writes nowhere', async () => {
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-384' });
    const pem = privateKey.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open-sesame' });
    container.write({ 'etc/locked.key': pem, 'etc/other.pub': container.read('etc/host.key.pub') });
    const settings = { hostKey: 'etc/locked.key', hostKeyPub: 'etc/other.pub' };
    expect(await refusalOf(settings)).toMatch(
      /locked.key: it is encrypted, and no password is given. Check hostKeyPassword/,
    );
    expect(await refusalOf({ ...settings, hostKeyPassword: 'barley' })).toContain('the password is wrong');
    await apply({ ...settings, hostKeyPassword: 'open-sesame' });
    expect(offeredKeys()).toBe(`ecdsa-sha2-nistp384 ${publicBlob(privateKey).toString('base64')}`);
    expect(container.log()).toContain('other.pub: it does not match the host key');
    expect(container.read('etc/locked.key')).toBe(pem);
    const lastGood = container.read('data/storage/org.apache.karaf.shell.ssh/last-good.json');
    expect(lastGood).toContain('locked.key');
    expect(lastGood + container.log()).not.toContain('open-sesame');
  });

  test('hostKeyPub is never written over a private key', async () => {
    await apply({ algorithm: 'Ed25519', hostKey: 'etc/same.key', hostKeyPub: 'etc/same.key' });
    expect(container.read('etc/same.key')).toContain('PRIVATE KEY');
  });
});

test.each([
  [{ ciphers: 'rot13' }, /None of ciphers = rot13 is supported. Choose from: .*aes128-ctr/],
  [{ kexAlgorithms: 'diffie-hellman-group-exchange-sha256' }, /None of kexAlgorithms/],
  [{ authMethods: 'telepathy' }, /authMethods/],
  [{ sshRealm: 'ldap' }, /sshRealm = ldap names no realm. Choose from: karaf/],
  [{ hostKey: 'etc/small.key', keySize: 256 }, /keySize = 256 is for EC keys/],
])('%j fails the restart, and the old settings serve', async (settings, cause) => {
  expect(await refusalOf(settings)).toMatch(cause);
  expect(await container.exec('echo up')).toBe('up\n');
});

test("Karaf's lists of algorithms, and welcomeBanner, take effect", async () => {
  await apply({
    ciphers: 'aes256-ctr, aes192-ctr',
    macs: 'hmac-sha2-512',
    kexAlgorithms: 'ecdh-sha2-nistp521,diffie-hellman-group-exchange-sha256',
    welcomeBanner: 'Staff only\\nMind the step',
  });
  const { stderr } = await container.ssh('echo', { flags: ['-v'] });
  expect(stderr).toMatch(/kex: algorithm: ecdh-sha2-nistp521.*cipher: aes192-ctr MAC: hmac-sha2-512/s);
  expect(stderr).toContain('Staff only\nMind the step');
  expect(container.log()).toContain('not supported: diffie-hellman-group-exchange-sha256');
  expect((await container.ssh('echo', { flags: ['-c', 'aes128-ctr'] })).status).toBe(255);
});

test('authMethods turns the others off', async () => {
  await applyUntilTestEnds({ authMethods: 'password' });
  expect((await container.ssh('echo')).stderr).toContain('Permission denied (password)');
  await expect(connectWithLibrary(container)).rejects.toThrow('methods failed');
  await connectWithLibrary(container, { password: 'karaf-secret' });
});

test('sshRole refuses a valid key of a user without it, and the log names the role', async () => {
  await apply({ sshRole: 'manager' });
  expect((await container.ssh('echo', { user: 'viewer' })).status).toBe(255);
  expect(container.log()).toMatch(/viewer.*lacks the role .?manager/);
  await apply({});
  expect(await container.exec('echo in', { user: 'viewer' })).toBe('in\n');
});

test('sshRealm names the realm of another bundle, whose restart closes no console', async () => {
  container.write({
    'deploy/guests.ts': `import { Realm } from 'cruet/security';
      const lookUp = async () => ({ roles: ['viewer'], groups: [] });
      export const start = (context) => context.provide(Realm, { name: 'guests', authenticate: lookUp, lookUp });`,
  });
  await expect.poll(async () => (await container.bundle('guests'))?.state).toBe('Active');
  const admin = await applyUntilTestEnds({ sshRealm: 'guests' });
  const guest = await openConsole(container, { user: 'anyone' });
  admin.type('bundle:stop guests; sleep 2.5; bundle:start guests\r');
  await admin.answers();
  await guest.answers();
});

describe('limits', () => {
  async function silentSocket() {
    const socket = connect(container.port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void socket.destroy());
    await once(socket, 'data');
    return socket;
  }

  test('sshIdleTimeout ends a quiet console, but keepalives hold a quiet bin/client', async () => {
    await apply({ sshIdleTimeout: 1500 });
    const client = converse(process.execPath, [container.options.cli, 'client', 'sleep 3.5; echo held'], {
      env: container.env,
    });
    const session = await openConsole(container);
    await session.says('Idle for longer than sshIdleTimeout');
    expect(await session.exited).toBe(255);
    await client.says('held');
    expect(await client.exited).toBe(0);
  });

  test('loginTimeout ends a connection that has not logged in, and only that', async () => {
    const session = await applyUntilTestEnds({ loginTimeout: 1500 });
    const later = await openConsole(container);
    await once(await silentSocket(), 'close');
    await Promise.all([session.answers(), later.answers()]);
  });

  test('maxLoginAttempts ends the connection, so a later right password is not tried', async () => {
    await apply({ maxLoginAttempts: 2 });
    const tries = (...passwords) => ({
      authHandler: passwords.map((password) => ({ type: 'password', username: 'viewer', password })),
    });
    await connectWithLibrary(container, tries('one', 'viewer-secret'));
    const refused = connectWithLibrary(container, tries('one', 'two', 'viewer-secret'));
    await expect(refused).rejects.toThrow('Too many failed logins');
  });

  test('the caps on connections refuse with the reason, and free up again', async () => {
    await applyUntilTestEnds({ maxUnauthenticatedConnections: 2, maxConnections: 4 });
    const waiting = [await silentSocket(), await silentSocket()];
    expect(await greetingAt(container.port)).toBe('Too many logins in progress (maxUnauthenticatedConnections = 2)');
    for (const socket of waiting) await once(socket.end(), 'close');
    for (let count = 1; count < 4; count++) await connectWithLibrary(container);
    expect(await greetingAt(container.port)).toBe('Too many connections (maxConnections = 4)');
  });

  test('max-concurrent-sessions counts for each user', async () => {
    await applyUntilTestEnds({ 'max-concurrent-sessions': 1 });
    expect((await container.ssh('echo')).stderr).toContain('Too many connections for this user');
    expect(await container.exec('echo in', { user: 'viewer' })).toBe('in\n');
  });
});
