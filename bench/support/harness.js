// The tests' helpers and the kernel's source, compiled so that plain Node can load them.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

// With this set, Node 20 reads every root certificate before it runs anything, at each start of a child.
delete process.env.NODE_EXTRA_CA_CERTS;

const MODULES = [
  'test/support/bundles.ts',
  'test/support/cluster.ts',
  'test/support/container.ts',
  'test/support/heap.ts',
  'test/support/programs.ts',
  'test/support/ssh.ts',
  'core/api.ts',
  'core/kernel.ts',
  'core/launch/environment.ts',
];
const root = fileURLToPath(new URL('../..', import.meta.url));
const outfile = new URL('../.build/harness.js', import.meta.url);
const contents = [
  ...MODULES.map((path) => `export * from './${path}';`),
  "export { findPaths } from './core/launch/paths.ts';",
];
await build({
  stdin: { contents: contents.join('\n'), resolveDir: root },
  outfile: fileURLToPath(outfile),
  bundle: true,
  platform: 'node',
  format: 'esm',
  packages: 'external',
});

export const harness = await import(outfile.href);

/** Runs `action` with the `cleanup` function that the helpers take, and cleans up after it, newest first. */
export async function withCleanup(action) {
  const undos = [];
  try {
    return await action((undo) => undos.push(undo));
  } finally {
    for (const undo of undos.reverse()) await undo();
  }
}
