import { speaker } from './bundles.ts';
import { startContainer } from './container.ts';

const MEGABYTE = 1024 * 1024;

/** Half of its megabyte is data and half is the text of its code, which V8 would otherwise cache. */
export const HEAVY = speaker('subject', 'data.length + text.length', {
  top: `const data = new Array(${MEGABYTE / 16}).fill(0.5); const text = '${'x'.repeat(MEGABYTE / 2)}';`,
  before: 'setInterval(() => data[0]++, 60_000);',
});

/** Writes a different source each time, updates the bundle through the kernel, and gives the heap's growth in bytes. */
const updater = (updates) =>
  speaker(
    'updater',
    `{
      const file = context.framework.paths.base + '/subject.ts';
      const source = fs.readFileSync(file, 'utf8');
      const bundle = await context.framework.install(file, { start: true });
      const heapAfter = async (count, label) => {
        for (let n = 0; n < count; n++) {
          fs.writeFileSync(file, source + '\\nexport const revision = "' + label + n + '";');
          await bundle.update();
        }
        await context.framework.findLeaks();
        return process.memoryUsage().heapUsed;
      };
      const before = await heapAfter(1, 'first');
      return JSON.stringify({ growth: (await heapAfter(${updates}, 'next')) - before, state: bundle.state });
    }`,
    { top: "import fs from 'node:fs';" },
  );

/** Updates a single-file bundle many times in a real container. Gives `{ growth, state, leaks }`. */
export async function heapGrowthOver(updates, source, cleanup = undefined) {
  const container = await startContainer({
    cleanup,
    files: { 'subject.ts': source, 'deploy/updater.ts': updater(updates) },
  });
  const result = JSON.parse(await container.exec('updater:say', { timeout: 590_000 }));
  return { ...result, leaks: await container.json('bundle:leaks') };
}
