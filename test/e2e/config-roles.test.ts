import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

const VAULT = `import { defineSettings } from 'cruet/config';
const settings = defineSettings('db', { combination: { type: 'string', secret: true, description: 'Opens it' } });
export const start = (context) => void context.use({ settings }, () => {});`;

const DB = `host = example
password = hunter-literal
combination = hunter-declared
fromEnv = \${env:HIDDEN}
fromFile = $[secret:db.txt]
fromProperty = \${hidden}
url = x/\${password}/$[conf:fromEnv]
tuned = 1
`;

const container = await sharedContainer({
  env: { HIDDEN: 'hunter-env', DB_TUNED: 'hunter-override' },
  args: ['-Dhidden=hunter-property'],
  files: { 'deploy/vault.js': VAULT, 'etc/db.cfg': DB, 'etc/db.txt': 'hunter-file\n' },
});
const manager = { user: 'manager' };

/** The files under data/ that hold a text. */
function filesWith(text) {
  return readdirSync(container.path('data'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name), 'latin1').includes(text))
    .map((entry) => entry.name);
}

test('an admin reads secrets', async () => {
  expect(await container.json('config:property-list -p db')).toEqual({
    host: 'example',
    password: 'hunter-literal',
    combination: 'hunter-declared',
    fromEnv: 'hunter-env',
    fromFile: 'hunter-file',
    fromProperty: 'hunter-property',
    url: 'x/hunter-literal/hunter-env',
    tuned: 'hunter-override',
  });
});

test('no one else does, by any command, also while the declaring bundle is stopped', async () => {
  await container.exec('bundle:stop vault; config:property-set -p db combination hunter-new');
  const reads = [
    'list',
    'property-list -p db',
    'property-list -p db --raw',
    'property-get -p db url',
    'history db',
    'meta db',
  ];
  const inDraft = ['property-list', 'property-list --raw', 'property-get password', 'diff'];
  const script = (commands) => commands.map((each) => `config:${each} && config:${each} --json`).join(' && ');
  const outputs = [
    await container.exec(script(reads), { user: 'viewer' }),
    await container.exec(`config:edit db && config:property-delete combination && ${script(inDraft)}`, manager),
  ];
  for (const output of outputs) {
    expect(output).toContain('host = example');
    expect(output).not.toContain('hunter');
  }
});

test('a filter, a diff and the history do not confirm a guess', async () => {
  const search = 'config:list -s "(|(password=h*)(url=*hunter*)(fromEnv>=h)(tuned=h*))"';
  expect(await container.json(search)).toEqual(['db']);
  expect(await container.json(search, { user: 'viewer' })).toEqual([]);
  const diff = (guess) => container.exec(`config:edit db; config:property-set password ${guess}; config:diff`, manager);
  expect(await diff('hunter-literal')).toBe(await diff('wrong'));
  const before = await container.json('config:history db');
  await container.exec('config:property-set -p db password hunter-literal', manager);
  expect(await container.json('config:history db')).toHaveLength(before.length + 1);
});

test.each([
  "config:property-set -p db a '${env:HIDDEN}'",
  "config:property-set -p db a '$[secret:db.txt]'",
  "config:property-set -p other a '${hidden}'",
  "config:property-set -p db a '${password}'",
  "config:property-set -p db a '$[conf:combination]'",
  "config:edit db && config:property-set a '$' && config:property-set b '${a}[env:HIDDEN]' && config:property-get b",
  'config:property-append -p db password x',
  'config:edit org.apache.karaf.shell',
  'config:edit "(service.pid=*.karaf.shell)"',
  'config:edit --factory --alias x org.apache.felix.fileinstall',
  'config:property-set -p ORG.APACHE.KARAF.COMMAND.ACL.bundle install manager',
  'config:property-delete -p org.apache.karaf.shell sshHost',
  'config:property-set -p org.ops4j.pax.logging log4j2.appender.rolling.fileName x',
  'config:rollback org.apache.karaf.shell',
  'config:meta -c org.apache.karaf.shell',
  'config:delete db',
  'config:install etc/db.txt copy.cfg',
])('a manager may not %s', async (command) => {
  const before = container.read('etc/db.cfg');
  expect(await failureOf(container, command, 'manager')).toMatch(
    /admin role|Insufficient credentials|Command not found/,
  );
  expect(container.read('etc/db.cfg')).toBe(before);
});

test('a manager edits ordinary settings, and a viewer does not', async () => {
  await container.exec("config:property-set -p db dir '${karaf.data}/${host}'", manager);
  expect(await container.json('config:property-get -p db dir', { user: 'viewer' })).toBe(
    container.path('data/example'),
  );
  for (const command of ['property-set -p db host x', 'edit db', 'rollback db', 'meta -c db']) {
    expect(await failureOf(container, `config:${command}`, 'viewer')).toMatch(
      /manager role|Insufficient credentials|Command not found/,
    );
  }
});

test('a rollback says which secrets it cannot restore', async () => {
  await container.exec(
    'config:edit db; config:property-set host new; config:property-set combination hunter-last; config:update',
  );
  expect(await container.exec('config:rollback db')).toContain('cannot restore combination');
  expect(container.read('etc/db.cfg')).toMatch(/^host = example\n.*\ncombination = hunter-last\n/);
});

test('a key recorded before a bundle declares it secret is wiped from the history', async () => {
  container.write({ 'etc/late.cfg': 'combination = hunter-early\n' });
  expect(await container.exec('config:history late')).toContain('hunter-early');
  container.write({ 'deploy/late.js': VAULT.replace("'db'", "'late'") });
  await expect.poll(() => filesWith('hunter-early')).toEqual(['last-good.json']);
});

test('in data/, only the last good copy has secrets, and only those that a configuration spells out', () => {
  expect(filesWith('hunter')).toEqual(['last-good.json']);
  for (const resolved of ['env', 'file', 'property', 'override']) expect(filesWith(`hunter-${resolved}`)).toEqual([]);
});
