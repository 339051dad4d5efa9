import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { FAILING, tarball } from '../support/features.ts';
import { freePort, HOME } from '../support/programs.ts';
import { openConsole } from '../support/ssh.ts';

const example = (name) => readFileSync(join(HOME, 'examples', name), 'utf8');
const saying = (name, word = name) => speaker(name, `'${word}'`);
const packed = (name) => tarball({ name, version: '1.0.0' }, { 'index.js': saying(name) });
const folder = (path, name, cruet = {}) => ({
  [`${path}/package.json`]: { name, version: '1.0.0', cruet },
  [`${path}/index.ts`]: saying(name),
});

const KEEPER = `import { readFileSync, writeFileSync, existsSync } from 'node:fs';
${speaker('keeper', "readFileSync(file, 'utf8')", {
  before: "const file = context.dataDir + '/note'; if (!existsSync(file)) writeFileSync(file, process.env.NOTE);",
})}`;

const DESCRIPTOR = `<features name="shop">
  <feature name="shop" version="1.0.0">
    <config name="shop">till = 3</config>
    <bundle>mvn:com.example/shop/1.0.0/tgz</bundle>
  </feature>
</features>
`;

/** Uses a container as an operator would, so that it writes every stored format, and stops it. */
export async function writeBase(etcd) {
  const container = await startContainer({
    env: { NOTE: 'remembered' },
    files: {
      'deploy/hello.ts': example('hello.ts'),
      'deploy/greeter.ts': example('greeter.ts'),
      'deploy/rooms.ts': example('rooms.ts'),
      'deploy/keeper.js': KEEPER,
      'deploy/resting.js': saying('resting'),
      'deploy/removed.js': saying('removed'),
      'deploy/broken.js': saying('broken', 'last good'),
      'deploy/packed-1.0.0.tgz': packed('packed'),
      'deploy/linked.link': '../work/linked.js\n',
      ...folder('deploy/threaded', 'threaded', { isolation: 'worker' }),
      ...folder('work/levelled', 'levelled', { requires: { packed: '^1.0.0' } }),
      'work/linked.js': saying('linked'),
      'work/rolled.js': saying('rolled', 'one'),
      'work/shared.js': saying('shared'),
      'work/shop.xml': DESCRIPTOR,
      'system/com/example/shop/1.0.0/shop-1.0.0.tgz': packed('shop'),
      'etc/example.room-attic.cfg': 'title = Attic\n',
      'etc/cruet.cluster.cfg': `endpoints = ${etcd.url}\nnode = first\n`,
    },
  });
  const exec = (...lines) => container.exec(lines.join('; '));

  await exec(
    'bundle:stop resting',
    'bundle:uninstall removed',
    'bundle:install -s work/rolled.js work/levelled',
    'bundle:start-level levelled 70',
  );
  container.write({ 'work/rolled.js': saying('rolled', 'two'), 'deploy/broken.js': FAILING });
  await exec('bundle:update rolled', 'bundle:rollback rolled');
  await expect.poll(() => container.log()).toContain('out of coffee');

  await exec(
    'config:property-set -p example.greeter greeting Hi',
    'config:property-set -p example.greeter greeting Howdy',
  );
  container.write({ 'etc/example.greeter.cfg': 'greeting = Never\ntimes = many\n' });
  await expect.poll(() => container.log()).toMatch(/example\.greeter\.cfg.*times/);

  await exec(
    'jaas:realm-manage --realm karaf',
    'jaas:user-add anna anna-secret',
    'jaas:role-add anna manager',
    'jaas:update',
    'log:set DEBUG acme.shop',
    'feature:repo-add work/shop.xml',
    'feature:install shop cluster',
    `instance:create -b -s ${await freePort()} --http-port ${await freePort()} child`,
  );
  await expect.poll(() => container.log()).toContain('Joined the group');
  await exec('cluster:config-property-set default fleet size 12', 'cluster:bundle-install -s default work/shared.js');

  await (await openConsole(container)).answers();
  expect(await container.stop()).toBe(0);
  return container;
}
