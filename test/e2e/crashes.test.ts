import { connect } from 'node:net';
import { describe, expect, it } from 'vitest';
import { folderBundle, speaker, waitForAnswer, waitForLog, waitForState } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { freePort, lacks, temporaryFolder, writeFiles } from '../support/programs.ts';

const FAULTS = {
  timer: "setTimeout(() => { throw new Error('boom'); })",
  primitive: "setImmediate(() => { throw 'boom'; })",
  tick: "process.nextTick(() => { throw new Error('boom'); })",
  microtask: "queueMicrotask(() => { throw new Error('boom'); })",
  callback: "fs.stat('.', () => { throw new Error('boom'); })",
  rejection: "Promise.reject(new Error('boom'))",
  frameless: "fs.promises.readFile('/absent/boom')",
  emitter: "fs.createReadStream('/absent/boom')",
  exit: 'setTimeout(() => process.exit(0))',
  realexit: "setTimeout((() => {}).constructor('process.exit(0)'))",
};

describe.skipIf(lacks('ssh'))('a crash', () => {
  it('is laid to its bundle, which alone is restarted', async () => {
    const port = await freePort();
    const files = Object.entries(FAULTS).map(([name, fault]) => [
      `deploy/${name}.ts`,
      speaker(name, `{ if (context.startReason === 'boot') void ${fault}; return context.startReason; }`, {
        top: "import fs from 'node:fs';",
      }),
    ]);
    const listening = speaker('socket', 'context.startReason', {
      top: "import net from 'node:net';",
      before: `net.createServer((socket) => socket.on('data', JSON.parse)).listen(${port}, '127.0.0.1');`,
    });
    const container = await startContainer({
      files: { ...Object.fromEntries(files), 'deploy/socket.ts': listening },
    });
    for (const name of Object.keys(FAULTS)) await waitForAnswer(container, name, 'crash');
    connect(port, '127.0.0.1')
      .on('error', () => {})
      .end('not json');
    await waitForAnswer(container, 'socket', 'crash');

    const namesIn = (pattern) => [...container.log().matchAll(pattern)].map(([, name]) => name);
    expect(namesIn(/\| (\S+) \(\d+\) crashed/g)).toEqual([...Object.keys(FAULTS), 'socket']);
    expect(namesIn(/\| Stopped (\S+)/g)).toEqual([...Object.keys(FAULTS), 'socket']);
    expect(await container.exec('bundle:diag timer')).toMatch(/crashed once.*boom \(at .*timer\.ts:5:/);
  });

  it('is heard only by the listeners of its own bundle, which cannot end the process', async () => {
    const before = `
      process.on('uncaughtException', (error) => { context.log.info(context.bundle.name + ' heard ' + error.message); process.exit(1); });
      process.on('unhandledRejection', (error) => { context.log.info(context.bundle.name + ' heard ' + error.message); throw error; });`;
    const faulty = (name) => [
      `deploy/${name}.ts`,
      speaker(name, `{ if (context.startReason === 'boot') void ${FAULTS[name]}; return context.startReason; }`, {
        before,
      }),
    ];
    const files = {
      ...Object.fromEntries(['timer', 'rejection'].map(faulty)),
      'deploy/calm.ts': speaker('calm', 'context.startReason', { before }),
    };
    const container = await startContainer({ files });
    for (const name of ['timer', 'rejection']) await waitForAnswer(container, name, 'crash');
    expect(container.log().match(/\w+ heard \w+/g)).toEqual(['timer heard boom', 'rejection heard boom']);
    expect(await container.exec('calm:say')).toBe('boot\n');
  });

  it('that belongs to no bundle is logged and ends the process', async () => {
    const folder = temporaryFolder();
    writeFiles(folder, { 'stray.cjs': "process.on('SIGUSR2', () => { throw new Error('nobody owns me'); });" });
    const container = await startContainer({ nodeArgs: ['--require', `${folder}/stray.cjs`] });
    expect(await container.stop('SIGUSR2')).toBe(1);
    expect(container.log()).toMatch(/FATAL.*belongs to no bundle.*nobody owns me/);
  });
});

describe.skipIf(lacks('ssh'))('repeated crashes', () => {
  it('back off, then leave the bundle in Failure until it is started by hand', async () => {
    const crashing = speaker('app', "'up'", {
      top: "import fs from 'node:fs';",
      before: "fs.appendFileSync('starts', Date.now() + ' '); setTimeout(() => fs.statSync('mended'), 20);",
    });
    const container = await startContainer({
      args: ['-Dcruet.crash.backoff=100', '-Dcruet.crash.limit=4'],
      files: {
        'deploy/app.ts': crashing,
        ...folderBundle('user', speaker('user', "'user'"), { requires: { app: '*' } }),
      },
    });
    await waitForLog(container, 'It crashed 4 times and is not restarted any more');
    await waitForState(container, 'app', 'Failure');
    await waitForState(container, 'user', 'Waiting');
    const starts = container.read('starts').trim().split(' ').map(Number);
    expect(starts.slice(1).map((time, at) => time - starts[at] >= 100 * 2 ** at)).toEqual([true, true, true]);
    container.write({ mended: '' });
    expect(await container.exec('bundle:start app; app:say; user:say')).toBe('up\nuser\n');
  });
});
