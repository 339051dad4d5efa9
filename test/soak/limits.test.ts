import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { HOME, lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { BUNDLES } from './limits/bundles.ts';
import { CLUSTER } from './limits/cluster.ts';
import { CONFIGURATION } from './limits/configuration.ts';
import { CONSOLE } from './limits/console.ts';
import { FEATURES } from './limits/features.ts';
import { FILES } from './limits/files.ts';
import { HTTP } from './limits/http.ts';
import { LOGGING } from './limits/logging.ts';
import { MANAGEMENT } from './limits/management.ts';
import { SECURITY } from './limits/security.ts';
import { SSH } from './limits/ssh.ts';
import { CAPPED, RESIDENT_CAP_MIB, residentPeakMib, statedLimits, trialOn } from './limits/trial.ts';
import { WEB_CONSOLE } from './limits/web-console.ts';
import { FULL, report } from './support.ts';

const CASES = {
  ...BUNDLES,
  ...CONSOLE,
  ...CONFIGURATION,
  ...LOGGING,
  ...SECURITY,
  ...SSH,
  ...FILES,
  ...FEATURES,
  ...HTTP,
  ...MANAGEMENT,
  ...WEB_CONSOLE,
  ...CLUSTER,
};
/** For a whole case, with the making of its input. Only the full soak holds a case to it. */
const QUICK_MS = 30_000;

const container = await sharedContainer(CAPPED);

test('each row of docs/limits.md has a case, and each case a row', () => {
  expect(
    statedLimits()
      .map(([what]) => what)
      .sort(),
  ).toEqual(Object.keys(CASES).sort());
});

test('no other page keeps a table of limits', () => {
  const pages = readdirSync(join(HOME, 'docs')).filter((name) => name.endsWith('.md') && name !== 'limits.md');
  const keepsTable = (name) =>
    /^\| *(What *\| *Limit|Limit *\| *Value)/m.test(readFileSync(join(HOME, 'docs', name), 'utf8'));
  expect(pages.filter(keepsTable)).toEqual([]);
});

describe.skipIf(lacks('ssh'))('just past the limit', () => {
  const durations = [];
  const due = statedLimits().filter(([what]) => what in CASES && (FULL || !CASES[what].isLong));

  for (const [what, limit] of due) {
    test.skipIf(lacks(...(CASES[what].programs ?? [])))(
      what,
      { timeout: CASES[what].isLong ? 600_000 : 120_000 },
      async () => {
        const trial = await trialOn(container);
        const began = performance.now();
        await CASES[what](limit, trial);
        const took = Math.round(performance.now() - began);
        expect(await trial.exec('echo alive')).toBe('alive\n');
        expect(residentPeakMib(container)).toBeLessThan(RESIDENT_CAP_MIB);
        if (!FULL || CASES[what].isLong) return;
        durations.push({ what, took });
        expect(took).toBeLessThan(QUICK_MS);
      },
    );
  }

  afterAll(() => {
    if (durations.length === 0) return;
    durations.sort((a, b) => a.took - b.took);
    report('Limits, with a heap of at most 256 MB', {
      tried: `${due.length}, of which ${due.filter(([what]) => CASES[what].isLong).length} wait out a time or need very many files or sockets`,
      'median of the others': `${durations[durations.length >> 1].took} ms`,
      slowest: `${durations.at(-1).took} ms (${durations.at(-1).what})`,
      'peak resident memory': `${residentPeakMib(container)} MiB`,
    });
  });
});
