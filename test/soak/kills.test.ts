import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { prepareContainer } from '../support/container.ts';
import { connectWithLibrary } from '../support/ssh.ts';
import { debrisOf, FULL, outputOn, report, SEED, seededRandom } from './support.ts';
import { WORKLOADS } from './workloads.ts';

const KILLS = Number(process.env.CRUET_KILLS ?? (FULL ? 200 : 12));
const SHARE_DURING_BOOT = 0.3;
const SHARE_AFTER_A_DEPLOYMENT = 0.5;
const LONGEST_WORK_MS = 700;

/** Blameless, but its code is often the code that is running. */
const BYSTANDER = speaker('bystander', "'here'", {
  top: 'const work = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); };',
  before: 'work(30); const timer = setInterval(work, 40, 2); context.add(() => clearInterval(timer));',
});

async function connect(container) {
  const client = await connectWithLibrary(container, {}, () => {});
  const exec = (line) => outputOn(client, line);
  return { container, exec, bundles: JSON.parse(await exec('bundle:list -t 0 --json')) };
}

function expectStoreToMatchTable(container) {
  const { bundles } = JSON.parse(container.read('data/bundles/table.json'));
  const numbersIn = (folder) => readdirSync(container.path(folder)).filter((name) => /^\d+$/.test(name));
  const stored = numbersIn('data/bundles').flatMap((id) => numbersIn(`data/bundles/${id}`).map((n) => `${id}/${n}`));
  const listed = bundles.flatMap(({ id, revisions }) => revisions.map(({ number }) => `${id}/${number}`));
  expect(stored.sort()).toEqual(listed.sort());
}

/** The ids of the bundles that have started well, and have no newer file waiting in deploy/. */
function settledBundles(container) {
  if (!existsSync(container.path('data/bundles/table.json'))) return [];
  return JSON.parse(container.read('data/bundles/table.json'))
    .bundles.filter(({ revisions, current }) => revisions.find(({ number }) => number === current).status === 'good')
    .filter(({ location }) => !location.includes('/replaced.ts'))
    .map(({ id }) => id);
}

test(`${KILLS} kills lose nothing that was acknowledged (seed ${SEED})`, { timeout: KILLS * 30_000 }, async () => {
  const random = seededRandom();
  const files = Object.assign({ 'deploy/bystander.ts': BYSTANDER }, ...WORKLOADS.map((each) => each.files));
  const container = await prepareContainer({ files });
  const steps = new Map(WORKLOADS.map((each) => [each, { acknowledged: 0, attempted: 0, count: 0 }]));
  const counts = { duringBoot: 0, leftDebris: 0, firstStart: 0, frozen: 0, twice: 0 };
  let bootMs = 1000;
  let boots = 0;
  const strikes = new Map();
  const convicted = new Set();
  let provenAtLaunch = [];

  function noteSuspect() {
    const path = container.path('data/bundles/running');
    const marker = existsSync(path) ? readFileSync(path, 'utf8') : '';
    const id = Number.parseInt(marker, 10);
    // A boot that was killed early leaves the marker of the one before.
    if (!id || strikes.has(statSync(path).mtimeMs)) return;
    // What docs/live-change.md says cannot be told from guilt.
    const again = [...strikes.values()].some((strike) => strike.id === id && strike.boots >= boots - 1);
    const cause = (marker[12] === '!' && 'firstStart') || (marker[13] === '!' && 'frozen') || (again && 'twice');
    // Only a revision that nobody has been told of may fall under suspicion for being new.
    if (cause === 'firstStart') expect(provenAtLaunch).not.toContain(id);
    if (cause) {
      convicted.add(id);
      counts[cause]++;
    }
    strikes.set(statSync(path).mtimeMs, { id, boots });
  }

  async function kill() {
    expect(await container.stop('SIGKILL'), container.output).toBe('SIGKILL');
    if (debrisOf(container).length > 0) counts.leftDebris++;
    noteSuspect();
  }

  async function killDuringBoot() {
    counts.duringBoot++;
    provenAtLaunch = settledBundles(container);
    container.launch();
    await sleep(random() * bootMs);
    await kill();
  }

  async function killDuringWork(session) {
    let killed = false;
    const work = async (workload) => {
      const step = steps.get(workload);
      while (!killed) {
        step.attempted++;
        await workload.change(session, step.attempted);
        step.acknowledged = step.attempted;
        step.count++;
      }
    };
    const working = WORKLOADS.map((workload) => work(workload).catch((error) => (killed ? undefined : error)));
    // Without this wait, a slow machine would never get as far as an acknowledged deployment.
    const slowest = steps.get(WORKLOADS.find(({ neverLost }) => neverLost));
    const due = slowest.count + (random() < SHARE_AFTER_A_DEPLOYMENT ? 1 : 0);
    await expect.poll(() => slowest.count, { interval: 10, timeout: 60_000 }).toBeGreaterThanOrEqual(due);
    await sleep(random() * LONGEST_WORK_MS);
    killed = true;
    await kill();
    expect((await Promise.all(working)).filter(Boolean)).toEqual([]);
  }

  /** Starts what was held back. Only a file that waits in deploy/ is read again, or a lost update would go unseen. */
  async function acquit() {
    const { exec, bundles } = await connect(container);
    for (const { id, name } of bundles.filter(({ id }) => convicted.has(id))) {
      await exec(name === 'replaced' ? `bundle:update ${id}; bundle:start ${id}` : `bundle:start ${id}`);
    }
    convicted.clear();
  }

  async function restartAndCheck() {
    provenAtLaunch = settledBundles(container);
    const began = performance.now();
    await container.start();
    bootMs = performance.now() - began;
    boots++;
    if (convicted.size > 0) await acquit();
    else expect(container.output).toMatch(/^[^\n]* is ready[^\n]*\n$/);
    const session = await connect(container);
    expect(session.bundles.filter(({ state }) => state !== 'Active')).toEqual([]);
    for (const [workload, step] of steps) {
      const found = await workload.observe(session, step.attempted);
      expect(workload.neverLost ? [step.attempted] : [step.acknowledged, step.attempted], workload.name).toContain(
        found,
      );
      step.acknowledged = step.attempted = found;
    }
    await expect.poll(() => debrisOf(container)).toEqual([]);
    expectStoreToMatchTable(container);
    return session;
  }

  // The very first boot, which fills the base, is not spared.
  await killDuringBoot();
  await container.start();
  await acquit();
  const first = await connect(container);
  for (const workload of WORKLOADS) await workload.prepare?.(first);
  await killDuringWork(first);
  for (let done = 2; done < KILLS; done++) {
    if (random() < SHARE_DURING_BOOT) await killDuringBoot();
    else await killDuringWork(await restartAndCheck());
  }
  await restartAndCheck();

  report(`Kills (seed ${SEED})`, {
    'kill -9s': `${KILLS}, of which ${counts.duringBoot} during a boot`,
    'that cut a write short, whose debris was then cleared': counts.leftDebris,
    "while a blameless bundle's code ran": strikes.size,
    'held back, as a revision that no boot had started before': counts.firstStart,
    'held back, as the second in a row in the same bundle': counts.twice,
    'held back, as the process had stood still for half a second': counts.frozen,
    ...Object.fromEntries([...steps].map(([{ name }, { count }]) => [`acknowledged and kept: ${name}`, count])),
  });
  if (FULL) for (const [{ name }, { count }] of steps) expect(count, name).toBeGreaterThan(0);
});
