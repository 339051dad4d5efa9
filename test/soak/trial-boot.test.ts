import { existsSync, rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { isRunning } from '../../core/resources/child-process.ts';
import { speaker, waitForAnswer } from '../support/bundles.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

const top = "import fs from 'node:fs'; import { execSync } from 'node:child_process';";
const REACHED = "fs.appendFileSync('reached', process.pid + '\\n')";
const SHORT_LIMIT = ['-Dcruet.lifecycle.timeout=4000'];
const GOOD = { 'deploy/good.ts': speaker('good', "'good'", { before: 'setInterval(() => {}, 1);' }) };

/** The processes that have got as far as REACHED, in order. */
const pidsOf = (container) =>
  existsSync(container.path('reached')) ? container.read('reached').trim().split('\n').map(Number) : [];

async function launchUntilReached(container) {
  const before = pidsOf(container).length;
  container.launch();
  await expect.poll(() => pidsOf(container).length, { interval: 10 }).toBeGreaterThan(before);
  return pidsOf(container).at(-1);
}

describe.skipIf(lacks('ssh'))('a bundle that stops the boot', { timeout: 120_000 }, () => {
  it.each([
    ['in start', `${REACHED}; for (;;);`],
    ['in a timer that logs', `setTimeout(() => { ${REACHED}; for (;;) context.log.debug('again'); }, 20);`],
    ['in promises', `void (async () => { await fs.promises.stat('.'); ${REACHED}; for (;;) await 0; })();`],
  ])('with an endless loop %s is held back once the operator has ended that boot', async (_, before) => {
    const files = { ...GOOD, 'deploy/bad.ts': speaker('bad', "'bad'", { top, before }) };
    const container = await prepareContainer({ files, args: SHORT_LIMIT });
    await launchUntilReached(container);
    await container.stop('SIGKILL');
    await container.start();
    expect(await container.exec('good:say; bundle:diag bad')).toMatch(/^good\n.*held back.*froze the process/s);
  });

  it.each([
    ['process.kill', "process.kill(process.pid, 'SIGKILL')", 'SIGKILL'],
    ['a program that kills it', "execSync('kill -9 ' + process.pid)", 'SIGKILL'],
    ['an abort', "(() => {}).constructor('process.abort()')()", 'SIGABRT'],
    ['a segmentation fault', "execSync('kill -SEGV ' + process.pid)", 'SIGSEGV'],
    ['a full heap', 'for (const all = []; ; ) all.push(new Array(100_000).fill(0.5))', 'SIGABRT'],
  ])('by %s is held back, though it ran well before', async (_, fault, signal) => {
    const before = `setTimeout(() => { if (fs.existsSync('armed')) { ${fault}; } }, 300);`;
    const files = { ...GOOD, 'deploy/bad.ts': speaker('bad', "'bad'", { top, before }) };
    const container = await startContainer({ files, nodeArgs: ['--max-old-space-size=96'] });
    await container.stop();
    container.write({ armed: '' });
    container.launch();
    expect(await container.exited).toBe(signal);
    await container.start();
    const diagnosis = new RegExp(`^good\n.*held back.*ended the process with ${signal}`, 's');
    expect(await container.exec('good:say; bundle:diag bad')).toMatch(diagnosis);
  });

  it('stays held back over a restart, until it is updated', async () => {
    const before = "process.kill(process.pid, 'SIGKILL');";
    const container = await prepareContainer({ files: { 'deploy/bad.ts': speaker('bad', "'bad'", { before }) } });
    container.launch();
    await container.exited;
    await container.start();
    await container.stop();
    await container.start();
    expect(container.output).not.toContain('trial boot');
    expect(await container.bundle('bad')).toMatchObject({ state: 'Failure' });
    container.write({ 'deploy/bad.ts': speaker('bad', "'mended'") });
    await waitForAnswer(container, 'bad', 'mended');
  });

  it('in a revision that has yet to start gives way to the previous one', async () => {
    const container = await startContainer({ files: { 'deploy/app.ts': speaker('app', "'old'") } });
    await container.stop();
    container.write({ 'deploy/app.ts': speaker('app', "'new'", { before: 'process.kill(process.pid, 9);' }) });
    container.launch();
    expect(await container.exited).toBe('SIGKILL');
    await container.start();
    expect(await container.exec('app:say')).toBe('old\n');
  });
});

describe.skipIf(lacks('ssh'))('a kill from outside', { timeout: 120_000 }, () => {
  const before = `${REACHED}; while (fs.existsSync('busy'));`;
  const files = { busy: '', 'deploy/slow.ts': speaker('slow', "'here'", { top, before }) };

  it("holds nothing back, however often it strikes in one bundle's start, and leaves no trial running", async () => {
    const container = await prepareContainer({ files });
    const inTrial = [];
    for (let kill = 0; kill < 4; kill++) {
      const pid = await launchUntilReached(container);
      inTrial.push(pid !== container.process.pid);
      await container.stop('SIGKILL');
      await expect.poll(() => isRunning(pid)).toBe(false);
    }
    expect(inTrial).toEqual([false, true, true, true]);
    rmSync(container.path('busy'));
    await container.start();
    expect(container.output).toMatch(/^The last boot ended .* trial boot.*\n.* is ready[^\n]*\n$/);
    expect(await container.exec('slow:say')).toBe('here\n');
  });

  it('leaves a container that SIGTERM stops in the middle of the trial', async () => {
    const container = await prepareContainer({ files });
    await launchUntilReached(container);
    await container.stop('SIGKILL');
    const trial = await launchUntilReached(container);
    expect(await container.stop('SIGTERM')).toBe(0);
    expect(isRunning(trial)).toBe(false);
    rmSync(container.path('busy'));
    await container.start();
    expect(await container.exec('slow:say')).toBe('here\n');
  });

  it('in the code of an update that was acknowledged just after the boot does not undo it', async () => {
    const container = await startContainer({ files: { 'deploy/app.ts': speaker('app', "'old'") } });
    const dying = "(fs.existsSync('armed') ? (fs.rmSync('armed'), execSync('kill -9 ' + process.pid)) : 'new')";
    container.write({ 'deploy/app.ts': speaker('app', dying, { top }) });
    await container.exec('bundle:update app');
    container.write({ armed: '' });
    await container.ssh('app:say');
    expect(await container.exited).toBe('SIGKILL');
    await container.start();
    expect(await container.exec('app:say')).toBe('new\n');
  });
});
