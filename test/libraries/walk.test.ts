import { cpSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startContainer } from '../support/container.ts';
import { freePort, lacks, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { lacksLibraries } from './harness.ts';
import { SUITE } from './installed.js';
import { startRegistry } from './registry.ts';

const SERVICE = join(SUITE, 'service');
const EDITED = 'src/invoices.service.ts';
const SLOWLY = { timeout: 120_000, interval: 200 };

describe.skipIf(lacks('ssh', 'scp', 'npm') || lacksLibraries())('a NestJS and TypeORM service in TypeScript', () => {
  it('is dropped into deploy/, edited and rolled back over SSH', { timeout: 600_000 }, async () => {
    const port = await freePort();
    const container = await startContainer({ env: { PORT: String(port) } });
    const url = `http://127.0.0.1:${port}/invoices`;
    const list = async () => (await fetch(url)).json();
    const waitForGross = (gross) => expect.poll(list, SLOWLY).toEqual([{ customer: 'Acme', gross }]);
    const source = readFileSync(join(SERVICE, EDITED), 'utf8');
    const upload = async (text) => {
      const cwd = temporaryFolder();
      writeFiles(cwd, { edited: text });
      const target = `karaf@127.0.0.1:deploy/invoices/${EDITED}`;
      const args = [...container.sshOptions, '-P', String(container.port), 'edited', target];
      expect(await run('scp', args, { cwd })).toMatchObject({ status: 0 });
    };

    const folder = join(temporaryFolder(), 'invoices');
    cpSync(SERVICE, folder, { recursive: true });
    await (await startRegistry(onTestFinished)).npmInstall(folder);
    renameSync(folder, container.path('deploy/invoices'));
    await expect.poll(async () => (await container.bundle('invoices'))?.state, SLOWLY).toBe('Active');
    const body = JSON.stringify({ customer: 'Acme', net: 100 });
    const added = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
    expect(await added.json()).toEqual({ id: 1, customer: 'Acme', net: 100 });
    await waitForGross(120);
    // Nest writes its log to process.stdout.
    await expect.poll(() => container.log()).toMatch(/invoices.*Nest application successfully started/);

    await upload(source.replace('VAT_PERCENT = 20', 'VAT_PERCENT = 25'));
    await waitForGross(125);

    await container.exec('bundle:rollback invoices', SLOWLY);
    await waitForGross(120);

    // An edit that cannot start is undone by itself, and its place in the source is named.
    await upload(source.replace('VAT_PERCENT = 20', "VAT_PERCENT: number = JSON.parse('twenty')"));
    const line = source.split('\n').findIndex((text) => text.includes('VAT_PERCENT = 20')) + 1;
    await expect.poll(() => container.exec('bundle:diag invoices'), SLOWLY).toContain(`invoices.service.ts:${line}`);
    await waitForGross(120);
    expect(container.log()).not.toContain('left open');
  });
});
