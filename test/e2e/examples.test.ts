import { appendFileSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePort, HOME, run } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

const EXAMPLES = join(HOME, 'examples');
const port = await freePort();
const container = await sharedContainer({ files: { 'etc/example.visits.cfg': `port = ${port}\n` } });

async function deploy(entry) {
  cpSync(join(EXAMPLES, entry), container.path(`deploy/${entry}`), { recursive: true });
  await expect.poll(() => container.bundle(entry.replace('.ts', ''))).toBeDefined();
}
const outputOf = async (command) => (await container.ssh(command)).stdout.trimEnd();

test('hello', async () => {
  await deploy('hello.ts');
  await expect.poll(() => outputOf('hello:say')).toBe('Hello');
});

test('greeter follows its settings', async () => {
  await deploy('greeter.ts');
  await expect.poll(() => outputOf('greeter:greet -l you')).toBe('HELLO, YOU');
  await container.exec('config:property-set -p example.greeter times 2');
  await expect.poll(() => outputOf('greeter:greet you')).toBe('Hello, Hello, you');
  expect(await failureOf(container, 'config:property-set -p example.greeter times 9')).toContain('times');
});

test('reorder waits for the bundle that it requires', async () => {
  await deploy('reorder');
  expect(await container.exec('bundle:diag reorder')).toContain('stock');
  await deploy('stock');
  await expect.poll(() => container.json('reorder:list')).toEqual([{ item: 'vinegar', left: 3 }]);
});

test('visits keeps its count through an update', async () => {
  const visit = async () => (await fetch(`http://127.0.0.1:${port}`, { headers: { connection: 'close' } })).text();
  await deploy('visits.ts');
  await expect.poll(visit).toBe('Visit 1\n');
  appendFileSync(container.path('deploy/visits.ts'), '// changed\n');
  await container.exec('bundle:update visits');
  await expect.poll(visit).toBe('Visit 2\n');
});

test('primes runs in a worker', async () => {
  await deploy('primes');
  await expect.poll(() => outputOf('primes:count 1000')).toBe('168');
  expect(await container.exec('bundle:resources primes')).toContain('64 MB');
});

test('rooms has an instance for each configuration', async () => {
  await deploy('rooms.ts');
  container.write({ 'etc/example.room-a.cfg': 'title = Attic\nseats = 1', 'etc/example.room-b.cfg': 'title = Barn' });
  await expect
    .poll(async () => (await outputOf('rooms:list')).split('\n').sort())
    .toEqual(['Attic: 1 seat', 'Barn: 4 seats']);
});

test('the examples leave nothing open', async () => {
  await container.exec('bundle:stop hello greeter reorder stock visits primes rooms');
  await expect.poll(() => container.log()).toContain('Closed Barn');
  expect(container.log()).not.toContain('left open');
});

test("the example test passes under Node's runner", async () => {
  const { status, stdout } = await run(process.execPath, ['--test', join(EXAMPLES, 'reorder.test.js')]);
  expect(stdout).toMatch(/pass 1\b/);
  expect(status).toBe(0);
});

test("the guide's code comes from the examples", () => {
  const squeezed = (text) => text.replace(/\s+/g, ' ').trim();
  const sources = readdirSync(EXAMPLES, { recursive: true })
    .filter((name) => /\.(ts|js|json)$/.test(name))
    .map((name) => squeezed(readFileSync(join(EXAMPLES, name), 'utf8')));
  const guide = readFileSync(join(HOME, 'docs/bundles.md'), 'utf8');
  const blocks = [...guide.matchAll(/^```(?:ts|js|json)\n(.*?)^```/gms)].map(([, code]) => code);
  expect(blocks.length).toBeGreaterThan(5);
  expect(blocks.filter((code) => !sources.some((source) => source.includes(squeezed(code))))).toEqual([]);
});
