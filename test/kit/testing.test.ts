import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { serviceKey } from 'cruet';
import { startKernel } from 'cruet/testing';
import { expect, onTestFinished, test } from 'vitest';
import { HOME, run, temporaryFolder, writeFiles } from '../support/programs.ts';

const Stock = serviceKey('example.Stock');
const example = (name) => join(HOME, 'examples', name);

function bundleFile(body) {
  const folder = temporaryFolder();
  writeFiles(folder, { 'subject.ts': `export function start(context) {\n${body}\n}` });
  return join(folder, 'subject.ts');
}

async function kernelFor(options = {}) {
  const kernel = await startKernel(options);
  onTestFinished(() => kernel.stop());
  return kernel;
}

/** Runs a script with no test runner, so that a crash reaches no listener but the kernel's. */
function runScript(body) {
  const script = `import { startKernel } from '${pathToFileURL(join(HOME, 'dist/testing.js'))}';\n${body}`;
  return run(process.execPath, ['--input-type=module', '-e', script], { timeout: 30_000 });
}

test('each change has taken effect when it resolves', async () => {
  const kernel = await kernelFor({ files: { 'etc/example.greeter.cfg': 'greeting = Hi' } });
  for (const name of ['greeter.ts', 'stock', 'reorder', 'rooms.ts']) await kernel.install(example(name));
  expect(await kernel.run('greeter:greet you')).toBe('Hi, you');
  await kernel.configure('example.greeter', { times: 2, greeting: undefined });
  expect(await kernel.run('greeter:greet you')).toBe('Hello, Hello, you');
  await kernel.configure('example.room~a', { title: 'Attic' });
  expect(await kernel.run('rooms:list')).toBe('Attic: 4 seats');

  const standIn = await kernel.provide(Stock, { levels: async () => ({ pepper: 2 }) }, { site: 'main' });
  expect(await kernel.run('reorder:list')).toContain('pepper');
  await standIn.close();
  expect(await kernel.run('reorder:list')).toContain('vinegar');
  expect(await (await kernel.get(Stock)).levels()).toMatchObject({ oil: 12 });
});

test('failures reject with their cause', async () => {
  const kernel = await kernelFor();
  await expect(kernel.run('no:such')).rejects.toThrow(/status 1:\nCommand not found/);
  await expect(kernel.install(bundleFile("throw new Error('no luck');"))).rejects.toThrow(/no luck.*subject\.ts:2/);
  await expect(kernel.get(Stock)).rejects.toThrow(/No bundle provides example.Stock.\nsubject: no luck/);
  await kernel.stop();
  await expect(kernel.run('echo late')).rejects.toThrow('has stopped');
});

test('stop fails on a resource left open, and says where it was made', async () => {
  const kernel = await kernelFor();
  await kernel.install(bundleFile('setInterval(() => {}, 1000);'));
  await expect(kernel.stop()).rejects.toThrow(/subject: .*interval \(1000 ms\), made at .*subject\.ts:2/);
  expect(existsSync(kernel.base)).toBe(false);
});

test('stop fails on code that is still in memory, unless told not to look', async () => {
  onTestFinished(() => void delete Intl.pinned);
  const pinning = bundleFile('Intl.pinned = () => context;');
  const [strict, lax] = await Promise.all([kernelFor(), kernelFor({ checkMemory: false })]);
  await lax.install(pinning);
  await expect(lax.stop()).resolves.toBeUndefined();
  await strict.install(pinning);
  await expect(strict.stop()).rejects.toThrow('subject: Its code is still in memory');
});

test('clean bundles pass the memory check, in kernels that run side by side', async () => {
  const outcomes = ['hello.ts', 'rooms.ts', 'primes'].map(async (name) => {
    const kernel = await kernelFor();
    const { state } = await kernel.install(example(name));
    await kernel.run('bundle:list; scr:list');
    await kernel.stop();
    return state;
  });
  expect(await Promise.all(outcomes)).toEqual(['Active', 'Active', 'Active']);
});

test.each([
  ["throw new Error('boom')", 'boom'],
  ["Promise.reject(new Error('boom'))", 'boom'],
  ['process.exit(3)', 'process.exit\\(3\\)'],
])('stop fails on a crash by %s', async (statement, cause) => {
  const file = bundleFile(`Intl.crash = () => setTimeout(() => { ${statement}; });`);
  const { status, stdout } = await runScript(`
    const kernel = await startKernel();
    await kernel.install(${JSON.stringify(file)});
    Intl.crash();
    await new Promise((resolve) => setTimeout(resolve));
    await kernel.stop().catch((error) => console.log(error.message));`);
  expect(stdout).toMatch(new RegExp(`subject: It crashed once.*${cause}.*subject\\.ts:2`));
  expect(status).toBe(0);
});

test("an error of the test's own still ends the process", async () => {
  const { status, stderr } = await runScript(`
    const kernel = await startKernel();
    process.on('exit', () => process.getBuiltinModule('node:fs').rmSync(kernel.base, { recursive: true }));
    setTimeout(() => { throw new Error('my own'); });`);
  expect(stderr).toContain('my own');
  expect(status).toBe(1);
});

test.each([
  [{}, 0],
  [{ http: true }, 1],
])('with %j it prints nothing, opens %i ports and leaves nothing behind', async (options, ports) => {
  const { status, stdout, stderr } = await runScript(`
    const listeners = () => process.eventNames().map((name) => String(name) + process.listenerCount(name)).join();
    const before = listeners();
    const kernel = await startKernel(${JSON.stringify(options)});
    await kernel.install(${JSON.stringify(example('rooms.ts'))});
    const listening = process.getActiveResourcesInfo().filter((kind) => kind === 'TCPServerWrap').length;
    await kernel.stop();
    console.log(listening, listeners() === before);`);
  expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: `${ports} true\n`, stderr: '' });
});
