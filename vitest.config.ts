import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const { paths } = JSON.parse(readFileSync(new URL('tsconfig.json', import.meta.url), 'utf8')).compilerOptions;

/** What `npm test` runs. It must pass with only Node and git, and take about a minute on 2 cores. */
const QUICK = [
  'test/{bundles,core,kit,lib,promises}/**/*.test.ts',
  'test/docs/{links,reference}.test.ts',
  'test/e2e/{first-steps,examples,loader-modules}.test.ts',
];

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: Object.entries<string[]>(paths).map(([name, [source]]) => ({
      find: new RegExp(`^${name}$`),
      replacement: fileURLToPath(new URL(source, import.meta.url)),
    })),
  },
  test: {
    include: mode === 'quick' ? QUICK : ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Many tests depend on the timing of outside programs. The output marks each retry, and a local run makes none.
    retry: process.env.CI ? 1 : 0,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 40 } },
  },
}));
