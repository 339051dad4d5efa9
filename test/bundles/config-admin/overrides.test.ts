import { expect, test } from 'vitest';
import { Evaluator } from '../../../bundles/config-admin/evaluate.ts';
import { readingOf } from './support.ts';

const table = {
  port: { type: 'integer', default: 1 },
  copy: { type: 'integer', default: 1 },
  'queue.*.size': { type: 'integer' },
  host: { type: 'string', required: true },
  note: { type: 'string', default: 'none' },
};

async function evaluate(content, overrides, good = undefined) {
  const properties = new Map(Object.entries(overrides).map(([key, value]) => [`app.${key}`, value]));
  const evaluator = new Evaluator(
    { paths: { etc: '/nowhere' }, properties },
    { merged: () => table, tablesOf: () => [table] },
  );
  const earlier = good && (await readingOf('app.cfg', good)).written;
  const { values, problem, ignoredOverrides } = evaluator.evaluate('app', await readingOf('app.cfg', content), earlier);
  return { values: Object.fromEntries(values), problem, ignoredOverrides };
}

test.each([
  ['port = 2', { port: 'hunter2' }, { port: '2' }],
  ['port = 2', { port: '' }, { port: '2' }],
  ['port = 2', { port: '[3,4]' }, { port: '2' }],
  ['port = 2', { port: '$[conf:port]' }, { port: '2' }],
  ['queue.a.size = 2', { 'queue.a.size': '' }, { 'queue.a.size': '2' }],
  ['host = h', { host: ' ' }, { host: 'h' }],
  ['port = 2\nhost = h', { port: 'hunter2', host: 'other' }, { port: '2', host: 'other' }],
  ['text = 2\ncopy = $[conf:text]', { text: 'hunter2' }, { text: '2', copy: '2' }],
])('%j keeps its value under %j', async (content, overrides, values) => {
  const source = `the system property app.${Object.keys(overrides)[0]} is ignored`;
  const evaluation = await evaluate(content, overrides);
  expect(evaluation).toEqual({ values, problem: undefined, ignoredOverrides: [expect.stringContaining(source)] });
  expect(evaluation.ignoredOverrides[0]).not.toContain('hunter2');
});

test('empty text is a valid override', async () => {
  expect(await evaluate('note = n', { note: '' })).toMatchObject({ values: { note: '' }, ignoredOverrides: [] });
});

test('with the file wrong too, the last good value stays', async () => {
  expect(await evaluate('port = x', { port: 'y' }, 'port = 2')).toMatchObject({
    values: { port: '2' },
    problem: expect.stringContaining('app.cfg, line 1: port must be'),
  });
});

test('with no value in the file it is a problem, and the last good values of other keys stay', async () => {
  expect(await evaluate('copy = x', { port: 'y' }, 'copy = 2')).toEqual({
    values: { copy: '2' },
    problem: expect.stringContaining('From the system property app.port: port must be'),
    ignoredOverrides: [],
  });
});
