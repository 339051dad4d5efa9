import { readdirSync, statSync } from 'node:fs';
import { expect } from 'vitest';
import { waitForLog } from '../../support/bundles.ts';
import { expectDefault, expectToLast, long, times } from './trial.ts';

const MANAGE = 'jaas:realm-manage --realm karaf';
const AUDIT_LOG = 'data/security/audit.log';
const PID = 'org.apache.karaf.jaas';

/** Asks the service itself, so the addresses are only text. Gives the number of logins that succeeded. */
const logInFrom = async ({ context, Security }, { origins, realm = 'karaf', user = 'karaf' }) => {
  const credential = { type: 'password', password: `${user}-secret` };
  const logins = origins.map((origin) => context.get(Security).login({ realm, user, credential, origin }));
  return (await Promise.all(logins)).filter(Boolean).length;
};

const provideRealm = ({ context, Realm }, name) => {
  const answers = { lenient: { roles: ['viewer'], groups: [] }, silent: new Promise(() => {}) };
  context.provide(Realm, { name, authenticate: async () => answers[name], lookUp: async () => answers[name] });
};

const audit = ({ context, Security }, length) =>
  context.get(Security).audit({ identity: { user: 'a', origin: 'local' }, type: 'change', action: 'x'.repeat(length) });

export const SECURITY = {
  async '`users.properties` or `keys.properties`'(limit, { container }) {
    const users = container.read('etc/users.properties');
    container.write({ 'etc/users.properties': users.padEnd(limit + 1, '#') });
    await waitForLog(container, `users.properties must be a file of at most ${limit / 2 ** 20} MiB`);
    container.write({ 'etc/users.properties': users });
  },
  'A password': (limit, { refuses }) =>
    refuses(`${MANAGE} && jaas:user-add anna ${'a'.repeat(limit + 1)}`, `to ${limit} characters`),
  'A name given to a `jaas:` command': (limit, { refuses }) =>
    refuses(`${MANAGE} && jaas:user-add ${'a'.repeat(limit + 1)} secret`, `${limit} letters`),
  'Pending `jaas:` edits in one console': (limit, { refuses }) =>
    refuses([MANAGE, ...times(limit + 1, (n) => `jaas:role-add viewer r${n}`)].join(' && '), `${limit} edits are`),
  'Password checks waiting, beside the 2 that run': long(async (limit, { container, exec, inside }) => {
    await exec(`${MANAGE} && jaas:user-add hashed hashed-secret && jaas:role-add hashed viewer && jaas:update`);
    const origins = times(2 + limit + 1, (n) => `127.1.0.${n}:1`);
    await inside(logInFrom, { origins, user: 'hashed' });
    // On a slow machine, others fail too, for want of time.
    expect(container.read(AUDIT_LOG).match(/too many passwords are waiting/g)).toHaveLength(1);
  }),
  async 'Password checks waiting for one address'(limit, { container, inside }) {
    await inside(provideRealm, 'lenient');
    expect(await inside(logInFrom, { realm: 'lenient', origins: times(limit + 1, () => '127.2.0.1:1') })).toBe(limit);
    expect(container.read(AUDIT_LOG)).toContain('too many attempts from this address');
  },
  'Addresses whose failed logins are remembered': long(async (limit, { exec, inside }) => {
    const backOff = (changes) => exec(`config:edit ${PID}; ${changes.join('; ')}; config:update`);
    const settings = Object.entries({ freeAttempts: 1, delay: 60_000, maxDelay: 60_000 });
    await backOff(settings.map(([key, value]) => `config:property-set backoff.${key} ${value}`));
    await inside(provideRealm, 'strict');
    await inside(logInFrom, { realm: 'strict', origins: ['127.3.0.1:1'] });
    await inside(logInFrom, { realm: 'strict', origins: times(limit, (n) => `127.4.${n >> 8}.${n & 255}:1`) });
    const began = performance.now();
    expect(await inside(logInFrom, { origins: ['127.3.0.1:1'] })).toBe(1);
    expect(performance.now() - began).toBeLessThan(20_000);
    await backOff(settings.map(([key]) => `config:property-delete backoff.${key}`));
  }),
  "A realm's time to answer": long(async (limit, { inside }) => {
    await inside(provideRealm, 'silent');
    const logIn = async () => expect(await inside(logInFrom, { realm: 'silent', origins: ['127.5.0.1:1'] })).toBe(0);
    await expectToLast(limit, logIn);
  }),
  async 'The text of an audit event'(limit, { container, inside }) {
    await inside(audit, limit + 1);
    expect(container.read(AUDIT_LOG)).toContain(`"${'x'.repeat(limit)}… (${limit + 1} characters)"`);
  },
  async 'The audit log'(limit, { container, inside, sparse }) {
    sparse(AUDIT_LOG, limit);
    await inside(audit, 1);
    expect(statSync(container.path(`${AUDIT_LOG}.1`)).size).toBe(limit);
  },
  async 'Rotated audit logs'(limit, trial) {
    await expectDefault(trial, PID, 'audit.maxFiles', limit);
    for (let n = 0; n <= limit; n++) {
      trial.sparse(AUDIT_LOG, 2 ** 30);
      await trial.inside(audit, 1);
    }
    const names = readdirSync(trial.container.path('data/security'));
    expect(names.filter((name) => name.startsWith('audit.log.'))).toHaveLength(limit);
  },
};
