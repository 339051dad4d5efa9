import { GCProfiler } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { noteSpent } from '../../../lib/ssh/spent-buffers.ts';

test('bulk input sets off minor collections, and leaves `gc` hidden', () => {
  const profiler = new GCProfiler();
  profiler.start();
  for (let chunk = 0; chunk < 30; chunk++) noteSpent(2 ** 20);
  const kinds = profiler.stop().statistics.map(({ gcType }) => gcType);
  expect(kinds.filter((kind) => kind === 'Scavenge').length).toBeGreaterThanOrEqual(10);
  expect(runInNewContext('typeof gc')).toBe('undefined');
});
