import { CruetError } from 'cruet';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Recorder } from '../../../bundles/log/recorder.ts';
import { messageLine, stackLines } from '../../../lib/text/log-format.ts';
import { maskText } from '../../../lib/text/redaction.ts';

const recorder = new Recorder(maskText);
const bundle = { id: 7, name: 'a', version: '1.0.0' };
const record = (message, detail, logger = 'a') =>
  recorder.record({ time: 1, level: 'warn', logger, bundle, message, detail });

test('fields cannot replace the parts of an entry', () => {
  expect(record('100%s', { level: 'FATAL', logger: 'b' })).toEqual({
    time: 1,
    level: 'WARN',
    logger: 'a',
    bundle,
    message: '100%s',
    fields: '{"level":"FATAL","logger":"b"}',
  });
});

test('secrets are masked at any depth, and in URLs anywhere', () => {
  const url = 'https://ann:hunter2@db.test/';
  const detail = { db: [{ password: 'hunter2', url }], headers: new Map([['cookie', 'hunter2']]), e: new Error(url) };
  const result = record(url, detail);
  expect(JSON.stringify(result)).not.toContain('hunter2');
  expect(result.fields).toBe('{"db":[{"password":"***","url":"https://***@db.test/"}],"headers":{"cookie":"***"}}');
});

test('an error is shown with its causes, and an expected one without a stack', () => {
  const cause = new TypeError('inner');
  const error = new CruetError('X', 'outer', { cause });
  cause.cause = error;
  expect(record('failed', error).stack).toBe(`CruetError: outer\nCaused by: ${cause.stack}`);
});

test('cycles, big integers, throwing getters and huge texts are all logged', () => {
  const cycle = { big: 1n };
  cycle.self = cycle;
  expect(record('', cycle).fields).toContain('[Circular]');
  const hostile = Object.defineProperty({}, 'a', { enumerable: true, get: () => JSON.parse('{') });
  expect(record('', hostile).fields).toContain('unreadable');
  expect(record('x'.repeat(100_000)).message).toBe(`${'x'.repeat(16_384)}… (83616 more characters)`);
});

test('whatever is logged, only the first line starts at the margin and nothing steers a terminal', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a "\\\n\r\x1b\x9b\u2028\0') });
  const detail = fc.oneof(
    text.map((message) => new Error(message)),
    fc.anything({ withBigInt: true, withMap: true, withSet: true, withTypedArray: true, withNullPrototype: true }),
  );
  fc.assert(
    fc.property(text, detail, text, (message, detail, logger) => {
      const result = record(message, detail, logger);
      expect(`${messageLine(result)}\n${stackLines(result.stack)}`).not.toMatch(/\n(?! {2}|$)|[\r\x1b\x9b\u2028\0]/);
    }),
    { seed: 1, numRuns: 500 },
  );
});
