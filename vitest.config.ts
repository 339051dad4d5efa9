import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const { paths } = JSON.parse(readFileSync(new URL('tsconfig.json', import.meta.url), 'utf8')).compilerOptions;

export default defineConfig({
  resolve: {
    alias: Object.entries<string[]>(paths).map(([name, [source]]) => ({
      find: new RegExp(`^${name}$`),
      replacement: fileURLToPath(new URL(source, import.meta.url)),
    })),
  },
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Many tests depend on the timing of outside programs. The output marks each retry, and a local run makes none.
    retry: process.env.CI ? 1 : 0,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 40 } },
  },
});
