// Users' code: what an edit to a real application costs, and whether old revisions leave memory.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { extract } from 'tar';
import { addedBytes, listFiles } from './support/disk.js';
import { harness } from './support/harness.js';
import { alternate, counted, median, millisecondsOf, printRatio, printRow, shown } from './support/measure.js';
import { PAUSE_MS, REPORTER, reported } from './support/reporter.js';

const SUITE = join(harness.HOME, 'test/libraries');
const MEGABYTE = 1024 * 1024;
const PATIENT = { timeout: 1_800_000 };
/** Keeps a program's output out of the table. */
const QUIET = ['ignore', 'ignore', 'inherit'];

/** One of the library suite's programs, with `entry` as its main file and a node_modules of its own. */
async function project(cleanup, program, folder, entry, source) {
  execFileSync(process.execPath, [join(SUITE, 'install.js')], { stdio: QUIET });
  const stage = harness.temporaryFolder(cleanup);
  cpSync(join(SUITE, 'programs', program), join(stage, program), { recursive: true });
  const manifest = JSON.parse(readFileSync(join(stage, program, 'package.json'), 'utf8'));
  harness.writeFiles(join(stage, program), {
    'package.json': { ...manifest, name: program, main: entry },
    [entry]: source,
  });
  // Packing picks the packages that this program depends on out of those of the whole suite.
  symlinkSync(join(SUITE, 'node_modules'), join(stage, 'node_modules'));
  execFileSync(process.execPath, [join(harness.HOME, 'bin/cruet.js'), 'pack', program], { cwd: stage, stdio: QUIET });
  mkdirSync(folder, { recursive: true });
  await extract({ file: join(stage, `${program}-${manifest.version}.tgz`), cwd: folder, strip: 1 });
  if (!entry.endsWith('.ts')) return;
  for (const name of ['typescript', '@types/node'])
    cpSync(join(SUITE, 'node_modules', name), join(folder, 'node_modules', name), { recursive: true });
}

const nestApplication = (port) => `import 'reflect-metadata';
import { Module, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CatsController } from './cats.controller.js';
import { CatsService } from './cats.service.js';

@Module({ controllers: [CatsController], providers: [CatsService] })
class AppModule {}

export async function start(context?: { add(cleanup: () => unknown): unknown }) {
  const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
  context?.add(() => app.close());
  await app.useGlobalPipes(new ValidationPipe({ transform: true })).listen(Number(process.env.CATS_PORT ?? ${port}), '127.0.0.1');
}`;

async function expectMessage(port, expected) {
  const response = await fetch(`http://127.0.0.1:${port}/cats/1`, { headers: { connection: 'close' } });
  const { message } = await response.json();
  if (message !== expected) throw new Error(`The application said "${message}", not "${expected}"`);
}

export async function edit(cleanup) {
  const container = await harness.prepareContainer({ cleanup, files: { 'deploy/reporter.ts': REPORTER } });
  const [port, nodePort] = [await harness.freePort(), await harness.freePort()];
  const [folder, plain] = [container.path('deploy/nestjs'), harness.temporaryFolder(cleanup)];
  await project(cleanup, 'nestjs', folder, 'src/bundle.ts', nestApplication(port));
  cpSync(folder, plain, { recursive: true });
  execFileSync(process.execPath, [join(SUITE, 'node_modules/typescript/bin/tsc'), '--project', plain, '--noCheck']);
  writeFileSync(
    join(plain, 'run.js'),
    "import { start } from './src/bundle.js'; await start(); console.log('listening');",
  );
  await container.start();
  while ((await container.bundle('nestjs'))?.state === 'Starting') await sleep(100);
  await expectMessage(port, 'No cat 1');

  const file = join(folder, 'src/cats.service.ts');
  const source = readFileSync(file, 'utf8');
  const added = [];
  const times = await alternate(counted(9), {
    async ours() {
      await sleep(PAUSE_MS);
      const [before, words] = [listFiles(container.path('data')), `No cat in round ${added.length}:`];
      const time = await millisecondsOf(() => {
        writeFileSync(file, source.replace('No cat', words));
        return reported(container, 'active nestjs');
      });
      await expectMessage(port, `${words} 1`);
      // What the container does after the update belongs to it, and must not slow Node's turn.
      await sleep(1000);
      added.push(addedBytes(before, listFiles(container.path('data'))));
      return time;
    },
    async theirs() {
      const start = performance.now();
      const child = spawn(process.execPath, ['run.js'], {
        cwd: plain,
        env: { ...process.env, CATS_PORT: nodePort },
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      cleanup(() => child.kill());
      const exited = once(child, 'exit');
      await Promise.race([once(child.stdout, 'data'), exited]);
      const time = performance.now() - start;
      await expectMessage(nodePort, 'No cat 1');
      child.kill();
      await exited;
      return time;
    },
  });
  printRatio('A one-line edit to a NestJS bundle until Active', {
    ...times,
    unit: 'ms',
    peer: "Node's start",
    atMost: 1,
  });
  const { size, blocks } = listFiles(folder).get(file);
  for (const [what, ours, theirs] of [
    ['What that edit adds to data/', added.map((each) => each.size), size],
    ['The same in blocks of the disk', added.map((each) => each.blocks), blocks],
  ]) {
    const range = `${shown(Math.min(...ours) / theirs)} to ${shown(Math.max(...ours) / theirs)}`;
    printRow(
      what,
      `${shown(median(ours))} bytes`,
      `The file ${shown(theirs)} bytes`,
      `${shown(median(ours) / theirs)} (${range})`,
      'about 1',
      '',
    );
  }
}

const GAUGE = harness.speaker(
  'gauge',
  'context.framework.findLeaks().then(() => String(process.memoryUsage().heapUsed))',
);

/** Each revision runs the whole program in its start, and closes what that opened. */
async function updateMany(cleanup, { title, program, entry, main }) {
  const container = await harness.startContainer({ cleanup, files: { 'deploy/gauge.ts': GAUGE } });
  const folder = container.path(program);
  await project(
    cleanup,
    program,
    folder,
    entry,
    `import { answer } from '${main}';\nexport const start = () => answer();\n`,
  );
  await container.exec(`bundle:install -s ${folder}`, PATIENT);
  const update = async (round) => {
    appendFileSync(join(folder, entry), `export const round${round} = true;\n`);
    await container.exec(`bundle:update ${program}`, PATIENT);
  };
  const heap = async () => Number(await container.exec('gauge:say', PATIENT));
  await update(0);
  const [before, count] = [await heap(), counted(100)];
  for (let round = 1; round <= count; round++) await update(round);
  const growth = ((await heap()) - before) / MEGABYTE;
  const kept = (await container.json('bundle:leaks', PATIENT)).filter(({ name }) => name === program).length;
  printRow(
    `Old revisions in memory after ${count} updates of a ${title} bundle`,
    `${kept}, and the heap grew ${shown(growth)} MB`,
    '',
    '',
    '0',
    kept === 0 ? 'met' : 'MISSED',
  );
}

export async function revisions(cleanup) {
  await updateMany(cleanup, { title: 'Fastify', program: 'fastify', entry: 'bundle.mjs', main: './index.js' });
  await updateMany(cleanup, { title: 'TypeORM', program: 'typeorm', entry: 'src/bundle.ts', main: './main' });
}

export async function updates(cleanup) {
  const count = counted(1000);
  const { growth, state } = await harness.heapGrowthOver(count, harness.HEAVY, cleanup);
  if (state !== 'Active') throw new Error(`The bundle ended as ${state}`);
  printRow(
    `Heap growth over ${shown(count)} updates of a 1 MB bundle`,
    `${shown(growth / MEGABYTE)} MB`,
    '',
    '',
    '< 5 MB',
    growth < 5 * MEGABYTE ? 'met' : 'MISSED',
  );
}
