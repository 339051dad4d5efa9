import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { readBootMark } from '../../core/lifecycle/boot-guard.ts';
import { speaker } from '../support/bundles.ts';
import { prepareContainer } from '../support/container.ts';
import { connectWithLibrary } from '../support/ssh.ts';
import { debrisOf, FULL, outputOn, report, SEED, seededRandom } from './support.ts';
import { WORKLOADS } from './workloads.ts';

const KILLS = Number(process.env.CRUET_KILLS ?? (FULL ? 1000 : 12));
/** One base spends much of its time waiting, so several take their share of the kills side by side. */
const BASES = Number(process.env.CRUET_BASES ?? (FULL ? Math.min(2 * availableParallelism(), 8) : 1));
const SHARE_DURING_BOOT = 0.3;
const SHARE_AFTER_A_DEPLOYMENT = 0.5;
const LONGEST_WORK_MS = 700;

const TRIAL_NOTICE = /^The last boot ended .* A trial boot .*\n/;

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

/** Kills the container of one base `kills` times, and adds what it saw to `counts`. */
async function soak(kills, random, counts, failures) {
  const files = Object.assign({ 'deploy/bystander.ts': BYSTANDER }, ...WORKLOADS.map((each) => each.files));
  const container = await prepareContainer({ files });
  const steps = new Map(WORKLOADS.map((each) => [each, { acknowledged: 0, attempted: 0, count: 0 }]));
  let bootMs = 1000;

  async function kill() {
    expect(await container.stop('SIGKILL'), container.output).toBe('SIGKILL');
    if (debrisOf(container).length > 0) counts.leftDebris++;
    if (readBootMark({ data: container.path('data') })) counts.inBundleCode++;
  }

  async function killDuringBoot() {
    counts.duringBoot++;
    container.launch();
    await sleep(random() * bootMs);
    await kill();
    if (TRIAL_NOTICE.test(container.output)) counts.duringTrial++;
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

  async function restartAndCheck() {
    const began = performance.now();
    await container.start();
    if (TRIAL_NOTICE.test(container.output)) counts.trials++;
    else bootMs = performance.now() - began;
    expect(container.output.replace(TRIAL_NOTICE, '')).toMatch(/^[^\n]* is ready[^\n]*\n$/);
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
  const first = await connect(container);
  for (const workload of WORKLOADS) await workload.prepare?.(first);
  await killDuringWork(first);
  for (let done = 2; done < kills && failures.length === 0; done++) {
    if (random() < SHARE_DURING_BOOT) await killDuringBoot();
    else await killDuringWork(await restartAndCheck());
  }
  await restartAndCheck();
  await container.stop();
  for (const [{ name }, { count }] of steps) counts.kept[name] = (counts.kept[name] ?? 0) + count;
}

const title = `${KILLS} kills lose nothing that was acknowledged, and hold back no bundle (seed ${SEED})`;

test(title, { timeout: KILLS * 30_000 }, async () => {
  const counts = { duringBoot: 0, duringTrial: 0, leftDebris: 0, inBundleCode: 0, trials: 0, kept: {} };
  const shares = Array.from({ length: BASES }, (_, base) => Math.floor((KILLS + base) / BASES));
  // The first numbers from near seeds are near each other, so each base's seed is drawn.
  const seeds = seededRandom();
  const failures = [];
  const run = (kills) => soak(kills, seededRandom(Math.floor(seeds() * 1e9)), counts, failures);
  // All come to an end first, or one would launch a container after the clean-up.
  await Promise.all(shares.map((kills) => run(kills).catch((error) => failures.push(error))));
  if (failures.length > 0) throw failures[0];

  report(`Kills (seed ${SEED}, ${BASES} bases)`, {
    'kill -9s': `${KILLS}, of which ${counts.duringBoot} during a boot, ${counts.duringTrial} of those in a trial boot`,
    'that cut a write short, whose debris was then cleared': counts.leftDebris,
    "that left a blameless bundle's code marked as running": counts.inBundleCode,
    'trial boots that ran to their end, and held nothing back': counts.trials,
    ...Object.fromEntries(
      Object.entries(counts.kept).map(([name, count]) => [`acknowledged and kept: ${name}`, count]),
    ),
  });
  if (!FULL) return;
  for (const [name, count] of Object.entries(counts.kept)) expect(count, name).toBeGreaterThan(0);
  expect(counts.trials).toBeGreaterThan(0);
});
