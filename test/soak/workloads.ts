import { renameSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { saying } from './support.ts';

// A workload takes numbered steps. `change` returns once the container has acknowledged step `n`. `observe` gives the
// step that a restarted container is at, and fails if what it finds is no step's whole outcome.

const PADDING = Array.from({ length: 300 }, (_, line) => `key${line} = ${'v'.repeat(100)}\n`).join('');
const settings = (n) => `# Kept as it is\nn = ${n}\n${PADDING}last = \${karaf.data}\n`;

function configuration(pid) {
  return {
    name: `writes to ${pid}.cfg`,
    files: { [`etc/${pid}.cfg`]: settings(0) },
    change: ({ exec }, n) => exec(`config:property-set -p ${pid} n ${n}`),
    async observe({ container, exec }) {
      const n = Number(await exec(`config:property-get -p ${pid} n`));
      expect(container.read(`etc/${pid}.cfg`)).toBe(settings(n));
      return n;
    },
  };
}

function moveIntoDeploy(container, name, source) {
  container.write({ 'work/next': source });
  renameSync(container.path('work/next'), container.path(`deploy/${name}.ts`));
}

/** Each step replaces one file of deploy/, adds another and removes the one added before. */
const deployments = {
  name: 'deployments',
  files: { 'deploy/replaced.ts': saying('replaced', 0), 'deploy/added0.ts': saying('added', 0) },
  async change({ container, exec }, n) {
    rmSync(container.path(`deploy/added${n - 1}.ts`));
    moveIntoDeploy(container, `added${n}`, saying('added', n));
    moveIntoDeploy(container, 'replaced', saying('replaced', n));
    const answers = 'try { replaced:say; added:say } catch { echo absent }';
    while ((await exec(answers)) !== `${n}\n${n}\n`) await sleep(30);
  },
  async observe({ exec, bundles }) {
    const n = Number(await exec('replaced:say'));
    expect(bundles.map(({ name }) => name).filter((name) => name.startsWith('added'))).toEqual([`added${n}`]);
    expect(await exec('added:say')).toBe(`${n}\n`);
    return n;
  },
  /** What lies in deploy/ counts, whether or not the container had seen it. */
  neverLost: true,
};

const updates = {
  name: 'updates',
  files: { 'work/updated.ts': saying('updated', 0) },
  prepare: ({ container, exec }) => exec(`bundle:install -s file:${container.path('work/updated.ts')}`),
  change({ container, exec }, n) {
    container.write({ 'work/updated.ts': saying('updated', n) });
    return exec('bundle:update updated');
  },
  observe: async ({ exec }) => Number(await exec('updated:say')),
};

const levelAt = (n) => 60 + (n % 30);

const startLevels = {
  name: 'start levels',
  files: { 'deploy/levelled.ts': saying('levelled', 0) },
  prepare: ({ exec }) => exec(`bundle:start-level levelled ${levelAt(0)}`),
  change: ({ exec }, n) => exec(`bundle:start-level levelled ${levelAt(n)}`),
  observe({ bundles }, attempted) {
    const { level } = bundles.find(({ name }) => name === 'levelled');
    return [attempted, attempted - 1].find((n) => levelAt(n) === level);
  },
};

/** Each step adds a user and deletes the one added before, in one `jaas:update`. */
const userEdits = {
  name: 'user edits',
  prepare: ({ exec }) => exec('jaas:realm-manage --realm karaf; jaas:user-add user0 secret0; jaas:update'),
  change: ({ exec }, n) =>
    exec(
      `jaas:realm-manage --realm karaf && jaas:user-add user${n} secret${n} && jaas:role-add user${n} viewer && ` +
        `jaas:user-delete user${n - 1} && jaas:update`,
    ),
  observe({ container }) {
    const whole = /^karaf = \S+,admin,ssh\nmanager = \S+,manager,ssh\nviewer = \S+,viewer,ssh\nuser(\d+) = \S+\n$/;
    const users = container.read('etc/users.properties');
    expect(users).toMatch(whole);
    return Number(users.match(whole)[1]);
  },
};

export const WORKLOADS = [
  configuration('soak.first'),
  configuration('soak.second'),
  deployments,
  updates,
  startLevels,
  userEdits,
];
