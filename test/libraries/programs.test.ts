import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { startContainer } from '../support/container.ts';
import { lacks, temporaryFolder } from '../support/programs.ts';
import { afterFile } from '../support/shared-container.ts';
import {
  answerUnderNode,
  expectedOf,
  lacksLibraries,
  OFFLINE,
  PROGRAMS,
  ProgramBundle,
  readJson,
  stage,
} from './harness.ts';
import { SQLITE_ADDON } from './installed.js';
import { postgresProgram, startPostgres, startRedis, startStandIn } from './servers.ts';

describe.skipIf(lacks('ssh') || lacksLibraries())('a program answers in a bundle as under Node', () => {
  const cleanup = afterFile();
  const noPostgres = lacks(postgresProgram('initdb'));
  const noRedis = lacks('redis-server');
  const shared = {};

  beforeAll(async () => {
    // All programs share these two, so one that spoils the process is found out by those after it.
    shared.main = await startContainer({ cleanup, env: OFFLINE });
    shared.workers = await startContainer({ cleanup, env: OFFLINE });
    shared.standIn = await startStandIn(cleanup);
    if (!noPostgres) shared.newDatabase = await startPostgres(cleanup);
    if (!noRedis) shared.newRedisDatabase = await startRedis(cleanup);
  }, 180_000);

  it.for(readdirSync(PROGRAMS))('%s', { timeout: 300_000 }, async (name, { skip }) => {
    const { main, workers, standIn, newDatabase, newRedisDatabase } = shared;
    const source = join(PROGRAMS, name);
    const { dependencies = {} } = readJson(source, 'package.json');
    const needsPostgres = 'pg' in dependencies;
    const needsRedis = 'redis' in dependencies || 'ioredis' in dependencies;
    skip(needsPostgres && noPostgres, 'PostgreSQL is not installed');
    skip(needsRedis && noRedis, 'Redis is not installed');
    skip('better-sqlite3' in dependencies && !existsSync(SQLITE_ADDON) && !process.env.CI, 'Its addon is not built');

    const given = () => ({
      standIn,
      folder: temporaryFolder(),
      postgres: needsPostgres && newDatabase(),
      redis: needsRedis && newRedisDatabase(),
    });
    const inBundle = async (container, cruet) => {
      const bundle = await new ProgramBundle(container, stage(source), { cruet }).install();
      const first = await bundle.answer(given());
      await bundle.update();
      const updated = await bundle.answer(given());
      // An addon may keep what it was given, and `bundle:leaks` then names it.
      const leaks = async () => (await bundle.leaks()).filter(({ heldBy }) => !/native addon/.test(heldBy));
      await expect.poll(leaks, { interval: 500, timeout: 40_000 }).toEqual([]);
      await bundle.uninstall();
      return { first, updated, complaints: await bundle.complaints() };
    };
    const [underNode, inMain, inWorker] = await Promise.all(
      [answerUnderNode(stage(source), given()), inBundle(main, {}), inBundle(workers, { isolation: 'worker' })].map(
        (outcome) => outcome.catch((error) => ({ failure: error.message })),
      ),
    );

    expect(underNode, 'under Node').toEqual(expectedOf(name));
    const same = { first: underNode, updated: underNode, complaints: [] };
    expect.soft(inMain, 'in a bundle').toEqual(same);
    expect.soft(inWorker, 'in a worker bundle').toEqual(same);
  });
});
