import { expect } from 'vitest';
import { converse } from '../../support/ssh.ts';

const SET = 'config:property-set -p org.ops4j.pax.logging log4j2.appender.rolling';

const flood = ({ context, Log }, count) => {
  for (let n = 0; n < count; n++) context.log.info(`entry ${n}`);
  return context.get(Log).records().length;
};

export const LOGGING = {
  async 'Entries in memory'(limit, { inside }) {
    expect(await inside(flood, limit + 1)).toBe(limit);
  },
  async 'Entries waiting for one `log:tail`'(limit, { container, exec, inside }) {
    await exec('log:log tailing');
    const tail = converse('ssh', [...container.sshArgs(), 'log:tail']);
    await tail.says('tailing');
    await inside(flood, limit + 1);
    await tail.says('[1 entries dropped');
  },
  async "Each of an entry's message, fields and stack"(limit, { exec }) {
    expect(await exec(`log:log ${'a'.repeat(limit + 1)}; log:display -n 5`)).toContain('a… (1 more characters)');
  },
  async 'Causes of a logged error'(limit, { inside }) {
    const stack = await inside(({ context, Log }, causes) => {
      let error = new Error(`cause ${causes}`);
      while (causes-- > 0) error = new Error(`cause ${causes}`, { cause: error });
      context.log.info('chain', error);
      return context.get(Log).records().at(-1).stack;
    }, limit + 1);
    expect(stack).toContain(`cause ${limit}`);
    expect(stack).not.toContain(`cause ${limit + 1}`);
  },
  'The smallest size for rotation': (limit, { refuses }) =>
    refuses(`${SET}.policies.size.size ${limit - 1}`, `from ${limit / 1000}KB`),
  'Rotated log files': (limit, { refuses }) => refuses(`${SET}.strategy.max ${limit + 1}`, String(limit)),
  "A logger's name in `log:set`": (limit, { refuses }) =>
    refuses(`log:set DEBUG ${'a'.repeat(limit + 1)}`, `up to ${limit} characters`),
  'A `-p` pattern': (limit, { refuses }) => refuses(`log:display -p ${'a'.repeat(limit + 1)}`, `${limit} characters`),
  'Conversions in a `-p` pattern': (limit, { refuses }) =>
    refuses(`log:display -p '${'%m'.repeat(limit + 1)}'`, `${limit} conversions`),
};
