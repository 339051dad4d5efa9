import { describe, expect, test } from 'vitest';
import { folderBundle } from '../support/bundles.ts';
import { jolokia, karaf, SHOP, SHOP_NAME } from '../support/jolokia.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { Given, MBEAN_ROWS } from './mbean-roles-table.ts';
import { FILES } from './roles-table.ts';

/** From the least role up, with the user who holds it. */
const USERS = { viewer: 'viewer', manager: 'manager', admin: 'karaf' };
const ROLES = Object.keys(USERS);
const EMPTY = 'export function start() {}';

const container = await sharedContainer({
  files: {
    ...FILES,
    'deploy/shop.js': SHOP,
    // A system bundle that stops when an ordinary one does.
    ...folderBundle('pillar', EMPTY),
    ...folderBundle('roof', EMPTY, { startLevel: 40, requires: { pillar: '*' } }),
  },
});

const rows = Object.entries(MBEAN_ROWS).flatMap(([mbean, own]) =>
  own.map(([least, member, ...rest]) => {
    const given = rest.at(-1) instanceof Given ? rest.pop() : {};
    return { mbean, least, member, values: rest, ...given };
  }),
);
const refusals = () => container.read('data/security/audit.log').split(' refusal ').length;

function requestFor({ mbean, member, values = [] }) {
  if (member.endsWith('=')) return { type: 'write', mbean, attribute: member.slice(0, -1), value: values[0] };
  if (/^[A-Z]/.test(member)) return { type: 'read', mbean, attribute: member };
  return { type: 'exec', mbean, operation: member, arguments: values };
}

async function statusOf(user, mbean, member, ...values) {
  return (await jolokia(container, requestFor({ mbean, member, values }), user)).status;
}

/** Runs `check` while a configuration holds these rules. */
async function withRules(pid, rules, check) {
  const config = (member, ...values) => statusOf('karaf', karaf('config'), member, ...values);
  expect(await config('update', pid, rules)).toBe(200);
  try {
    await check();
  } finally {
    await container.exec(`config:delete ${pid}`);
  }
}

test('every attribute and operation has a row', async () => {
  const { acme: _, ...domains } = (await jolokia(container, { type: 'list' })).value;
  const offered = Object.entries(domains).flatMap(([domain, mbeans]) =>
    Object.entries(mbeans).flatMap(([keys, { attr = {}, op = {} }]) => {
      const attributes = Object.entries(attr).flatMap(([name, { r, w }]) =>
        [r && name, w && `${name}=`].filter(Boolean),
      );
      return [...attributes, ...Object.keys(op)].map((member) => `${domain}:${keys} ${member}`);
    }),
  );
  expect(offered.sort(), 'mbean-roles-table.ts needs a row for each').toEqual(
    [...new Set(rows.map(({ mbean, member }) => `${mbean} ${member}`))].sort(),
  );
});

test.each(rows)('$least: $mbean $member $values', async (row) => {
  for (const role of ROLES) {
    const allowed = ROLES.indexOf(role) >= ROLES.indexOf(row.least);
    if (allowed && row.before) await container.exec(row.before);
    const refusedBefore = refusals();
    const { status, error } = await jolokia(container, requestFor(row), USERS[role]);
    expect(
      { refused: status === 403, audited: refusals() > refusedBefore, succeeded: status === 200 },
      `${role}: ${error}`,
    ).toEqual({
      refused: !allowed,
      audited: !allowed,
      succeeded: allowed && !row.fails,
    });
    if (allowed && row.fails) expect(error).toContain(row.fails);
    if (allowed && row.after) await container.exec(row.after);
  }
});

describe('an MBean gives nothing that the console denies', () => {
  test('whatever jmx.acl allows', () =>
    withRules('jmx.acl', { '*': 'viewer' }, async () => {
      expect(await statusOf('viewer', SHOP_NAME, 'sell', 'x')).toBe(200);
      for (const row of rows.filter(({ least }) => least !== 'viewer')) {
        const user = USERS[ROLES[ROLES.indexOf(row.least) - 1]];
        expect(await jolokia(container, requestFor(row), user)).toMatchObject({ status: 403 });
      }
    }));

  test('when a command ACL is tightened', () =>
    withRules('org.apache.karaf.command.acl.bundle', { list: 'admin', 'restart[/.*hello.*/]': 'admin' }, async () => {
      expect(await statusOf('manager', karaf('bundle'), 'Bundles')).toBe(403);
      expect(await statusOf('manager', 'cruet:type=Bundles', 'Bundles')).toBe(403);
      expect(await statusOf('manager', karaf('bundle'), 'restart', 'hello')).toBe(403);
      expect(await statusOf('manager', karaf('bundle'), 'restart', 'fan')).toBe(200);
    }));

  test('by way of mbean:invoke', async () => {
    const { status, stdout, stderr } = await container.ssh(`mbean:invoke ${karaf('bundle')} stop hello`, {
      user: 'viewer',
    });
    expect([status, stdout + stderr]).toEqual([1, expect.stringContaining('Insufficient credentials')]);
  });
});

describe('jmx.acl files', () => {
  test("take Karaf's rules on signatures and arguments", () => {
    const rules = {
      'restart(java.lang.String)[/([1-4])?[0-9]/]': 'admin',
      'getStatus(java.lang.String)["fan"]': '# nobody',
      'resolve()': 'admin',
      'get*': 'manager',
    };
    return withRules('jmx.acl.org.apache.karaf.bundle', rules, async () => {
      const { id } = await container.bundle('hello');
      const outcomes = [
        await statusOf('manager', karaf('bundle'), 'restart', id),
        await statusOf('manager', karaf('bundle'), 'restart', 'hello'),
        await statusOf('karaf', karaf('bundle'), 'getStatus', 'fan'),
        await statusOf('manager', karaf('bundle'), 'getStatus', 'hello'),
        await statusOf('viewer', karaf('bundle'), 'resolve'),
        await statusOf('viewer', karaf('bundle'), 'resolve', 'hello'),
        await statusOf('viewer', karaf('bundle'), 'Bundles'),
      ];
      expect(outcomes).toEqual([403, 200, 403, 200, 403, 200, 403]);
    });
  });

  test('are tried from the most specific, with _ for any segment, and the whitelist goes past them', () =>
    withRules('jmx.acl', { '*': 'admin' }, () =>
      withRules('jmx.acl._.Shop', { 'is*': 'viewer' }, async () => {
        expect([await statusOf('viewer', SHOP_NAME, 'Open'), await statusOf('viewer', SHOP_NAME, 'Sales')]).toEqual([
          200, 403,
        ]);
        await withRules('jmx.acl.whitelist', { 'acme.Shop;getSales': 'bypass' }, async () => {
          expect([await statusOf('viewer', SHOP_NAME, 'Sales'), await statusOf('viewer', SHOP_NAME, 'Limit')]).toEqual([
            200, 403,
          ]);
        });
      }),
    ));

  test('leave what a broken rule covers to admins', () =>
    withRules('jmx.acl.acme', { 'sell[/(/]': 'viewer' }, async () => {
      expect([
        await statusOf('manager', SHOP_NAME, 'sell', 'x'),
        await statusOf('karaf', SHOP_NAME, 'sell', 'x'),
      ]).toEqual([403, 200]);
    }));

  test('are what canInvoke answers from', async () => {
    const query = { [karaf('bundle')]: ['stop', 'install(java.lang.String)'], 'none:a=b': [] };
    const request = {
      ...requestFor({ mbean: karaf('security,area=jmx'), member: 'canInvoke(java.util.Map)' }),
      arguments: [query],
    };
    expect((await jolokia(container, request, 'manager')).value).toMatchObject({
      [karaf('bundle')]: { stop: { CanInvoke: true }, 'install(java.lang.String)': { CanInvoke: false } },
      'none:a=b': { '': { CanInvoke: false } },
    });
  });
});
