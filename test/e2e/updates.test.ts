import { describe, expect, it } from 'vitest';
import { folderBundle, speaker, waitForAnswer, waitForLog } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

/** Says its label and how many runs have held its state. `fault` is line 4. */
const counter = (label, fault = '') =>
  `import { Command } from 'cruet/shell';
let runs: number;
export async function start(context) { runs = (context.claim('runs') ?? 0) + 1;
  ${fault}
  context.provide(Command, { scope: 'app', name: 'say', description: 'x', run: () => '${label} ' + runs });
}
export function stop(context) { context.handOver('runs', runs); }
`;

describe.skipIf(lacks('ssh'))('an update', () => {
  it('that does not compile never stops the running revision', async () => {
    const container = await startContainer({ files: { 'deploy/app.ts': counter('good') } });
    for (const [source, cause] of [
      [counter('bad', 'const = ;'), 'app.ts:4:9'],
      [`import 'left-pad-absent';${counter('bad')}`, 'Cannot find the dependency "left-pad-absent"'],
    ]) {
      container.write({ 'deploy/app.ts': source });
      await waitForLog(container, cause);
      expect(await container.exec('app:say')).toBe('good 1\n');
      expect(await container.exec('bundle:diag app')).toContain(cause);
    }
    expect(container.log()).not.toContain('Stopped app');
  });

  it.each([
    ['throws', "throw new Error('no database');", /no database \(at .*deploy\/app\.ts:4:9\)/],
    ['fails in a use block', 'context.use({}, async () => { await 0; null.x; });', /TypeError: .*deploy\/app\.ts:4:/],
    ['forgets an await', "(async () => { throw new Error('too late'); })();", /too late \(at .*deploy\/app\.ts:4:/],
    [
      'listens on a taken port',
      "const net = require('node:net'); const first = net.createServer(); await new Promise((up) => first.listen(0, '127.0.0.1', up)); net.createServer().listen(first.address().port, '127.0.0.1');",
      /EADDRINUSE/,
    ],
    ['never resolves', 'await new Promise(() => {});', /start did not finish within 1500 ms/],
    ['loops for ever', 'for (;;);', /start did not finish within 1500 ms/],
    ['exits', 'process.exit(3);', /process\.exit\(3\) was called.*deploy\/app\.ts:4:/],
  ])('whose start %s is undone, also after a restart', async (_, fault, cause) => {
    const container = await startContainer({ files: { 'deploy/app.ts': counter('good') } });
    await container.stop();
    container.options.args = ['-Dcruet.lifecycle.timeout=1500'];
    await container.start();
    container.write({ 'deploy/app.ts': counter('bad', fault) });
    await waitForAnswer(container, 'app', 'good 2');
    expect(await container.exec('bundle:diag app')).toMatch(cause);
    await waitForLog(container, 'Revision 1 runs again');
    // Answers only once the deployer's turn, which ends with saving the table, is over.
    await container.exec('bundle:start app');

    await container.stop('SIGKILL');
    await container.start();
    expect(await container.exec('app:say')).toBe('good 1\n');
    expect(await container.exec('bundle:diag app')).toMatch(cause);
    container.write({ 'deploy/app.ts': counter('mended') });
    await waitForAnswer(container, 'app', 'mended 2');
    expect(await container.exec('bundle:diag app')).not.toMatch(cause);
  });

  it('that was made while the container was down is undone too', async () => {
    const container = await startContainer({ files: { 'deploy/app.ts': counter('good') } });
    await container.stop();
    container.write({ 'deploy/app.ts': counter('bad', "throw new Error('no database');") });
    await container.start();
    expect(await container.exec('app:say')).toBe('good 1\n');
  });

  it('fails its command with the cause, and can be rolled back by hand for good', async () => {
    const files = {
      'deploy/app.ts': counter('one'),
      'v2/app.ts': counter('two'),
      'v3/app.ts': counter('three', 'null.x;'),
    };
    const container = await startContainer({ files });
    expect(await container.exec('bundle:update app v2/app.ts; app:say')).toBe('two 2\n');
    expect(await container.ssh('bundle:update app v3/app.ts')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/v3\/app\.ts:4:.*Revision 2 runs again/s),
    });
    expect((await container.json('bundle:revisions app')).map(({ status }) => status)).toEqual([
      'good',
      'good',
      'failed',
    ]);
    expect(await container.exec('bundle:rollback app; app:say')).toContain('one 4\n');
    await container.stop('SIGKILL');
    await container.start();
    expect(await container.exec('app:say')).toBe('one 1\n');
    expect(await container.exec('bundle:rollback app 2; app:say')).toContain('two 2\n');
  });

  it('can be simulated', async () => {
    const container = await startContainer({
      files: {
        'deploy/db-1.0.0.ts': speaker('db', "'db'"),
        'db-2.0.0.ts': speaker('db', "'db2'"),
        ...folderBundle('app', counter('app'), { requires: { db: '^1.0.0' } }),
      },
    });
    for (const command of ['stop db', 'uninstall db', 'update db']) {
      expect(await container.exec(`bundle:${command} --simulate`)).toMatch(/app.*requires db \^1\.0\.0/);
    }
    expect(await container.exec('bundle:update --simulate db db-2.0.0.ts')).toMatch(/app.*stop.*which 2\.0\.0 is not/);
    expect(await container.exec('db:say; app:say')).toBe('db\napp 1\n');
  });
});
