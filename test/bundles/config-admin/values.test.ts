import { SubstitutionError } from 'cruet/files';
import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { adminAction, governsAccess } from '../../../bundles/config-admin/policy.ts';
import { invalidValues, settingsFrom } from '../../../bundles/config-admin/values/settings.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';
import { resolutionOf, valuesOf } from './support.ts';

const SECRET = 'hunter2';
const properties = { p: SECRET, 'karaf.data': '/data' };

beforeEach(() => {
  vi.stubEnv('HIDDEN', SECRET);
  return () => vi.unstubAllEnvs();
});

describe('placeholders', () => {
  test.each([
    ['$[env:HIDDEN] $[prop:p] $[conf:other]', `${SECRET} ${SECRET} o`],
    ['$[env:NONE] $[what:x] $[open [x]', '$[env:NONE] $[what:x] $[open [x]'],
    ['$[env:NONE;default=$[conf:other]]', 'o'],
    ['$[env:NONE;default=8;type=Integer]', 8],
    ['$[env:NONE;type=int[];delimiter=,;default=1,2]', [1, 2]],
    ['n$[env:NONE;default=8;type=Integer]', 'n8'],
    ['\\\\$[env:HIDDEN]', '$[env:HIDDEN]'],
  ])('%s', async (text, expected) => {
    expect((await valuesOf(`other = o\na = ${text}`, { properties })).a).toEqual(expected);
  });

  test('a secret is the trimmed content of a file inside etc/', async () => {
    const base = temporaryFolder();
    writeFiles(base, { 'etc/s/db': `\ufeff${SECRET}\r\n`, outside: 'no' });
    const outside = ['$[secret:../outside]', `$[secret:${base}/outside]`];
    const values = await valuesOf(`a = $[secret:s/db]\nb = ${outside[0]}\nc = ${outside[1]}`, { etc: `${base}/etc` });
    expect(Object.values(values)).toEqual([SECRET, ...outside]);
  });

  test('cycles, blow-up and a wrong type are refused', async () => {
    const doubling = Array.from({ length: 40 }, (_, n) => `k${n} = $[conf:k${n + 1}]$[conf:k${n + 1}]`).join('\n');
    await expect(valuesOf('a = $[conf:b]\nb = $[conf:a]')).rejects.toThrow('depends on itself');
    await expect(valuesOf(doubling)).rejects.toThrow('limit of 1 MiB');
    await expect(valuesOf(`a = ${'$['.repeat(50_000)}`)).rejects.toThrow('more than 64 deep');
    await expect(valuesOf('a = $[env:HIDDEN;type=Long]')).rejects.toThrow(
      /^The value of a is not of the type that its \S+ names\.$/,
    );
  });
});

test('an override applies to keys that exist or are declared; the environment wins', async () => {
  vi.stubEnv('ACME_X_A_B', '[1, 2]');
  vi.stubEnv('ACME_X_DECLARED', 'd');
  vi.stubEnv('ACME_X_ABSENT', 'no');
  const options = {
    name: 'acme-x.cfg',
    table: { declared: { type: 'string' } },
    properties: { 'acme~x.a-b': 'no', 'acme~x.c': 'p' },
  };
  expect(await valuesOf('a-b = 0\nc = 0', options)).toEqual({ 'a-b': ['1', '2'], c: 'p', declared: 'd' });
});

test('overrides reach a file of many keys too', async () => {
  const content = Array.from({ length: 300 }, (_, n) => `k${n} = 0`).join('\n');
  expect(await valuesOf(content, { properties: { 'acme.k1': 'p' } })).toMatchObject({ k0: '0', k1: 'p' });
  vi.stubEnv('ACME_K2', 'e');
  expect(await valuesOf(content)).toMatchObject({ k1: '0', k2: 'e' });
});

describe('typed settings', () => {
  const table = {
    port: { type: 'integer', min: 1, max: 99, default: 7 },
    on: { type: 'boolean' },
    mode: { type: 'string', choices: ['Fast', 'Safe'] },
    names: { type: 'list' },
    dir: { type: 'string', default: '${karaf.data}/x' },
    code: { type: 'integer', secret: true },
  };

  test('take values as people type them, and defaults for the rest', async () => {
    const values = new Map(Object.entries({ port: '', on: 'TRUE ', mode: 'fast ', names: 'a, b,', code: '+08 \t' }));
    expect(settingsFrom(values, table, new Map(Object.entries(properties))).settings).toEqual({
      port: 7,
      on: true,
      mode: 'Fast',
      names: ['a', 'b'],
      dir: '/data/x',
      code: 8,
    });
  });

  test.each([
    ['port = abc', 'port must be a whole number from 1 to 99, not "abc".'],
    ['port = 100', 'port must be a whole number from 1 to 99, not "100".'],
    ['port = 0x10', 'port must be a whole number from 1 to 99, not "0x10".'],
    ['on = maybe', 'on must be true or false, not "maybe".'],
    ['mode = slow', 'mode must be one of Fast, Safe, not "slow".'],
    ['code = hunter2', 'code must be a whole number.'],
    ['on = ${env:HIDDEN}', 'on must be true or false.'],
  ])('refuse %s', async (line, message) => {
    expect(invalidValues(await resolutionOf(line, { table }), [table]).map((each) => each.message)).toEqual([message]);
  });
});

describe('secrets', () => {
  test.each([
    ['db.password = x\nb = a${db.password}\nc = $[conf:b]\nplain = ${karaf.data}${none:-d}', ['db.password', 'b', 'c']],
    ['a = ${env:HIDDEN}\nb = ${p}\nc = $[prop:p]\nd = ${${e}}\ne = a', ['a', 'b', 'c', 'd']],
    ['apiKey = ${word}\nword = x\nhostKey = /k', ['apiKey', 'word']],
    ['url = pg://u:x@h/db\nother = http://h:80/a@b', ['url']],
  ])('%j hides %j', async (content, keys) => {
    expect([...(await resolutionOf(content, { properties })).secretValues].sort()).toEqual(keys.sort());
  });

  test('however references are pieced together, a value with a secret in it is hidden, and is for admins to write', async () => {
    const pieces = [
      '${',
      '}',
      '$',
      '[',
      '$[',
      ']',
      'a',
      'b',
      'p',
      'env:HIDDEN',
      'conf:',
      'prop:',
      ':-',
      ';default=',
      '\\\\',
      'token',
    ];
    const whole = ['${a}', '${b}', '${p}', '${token}', '$[conf:a]', '[env:HIDDEN]', '${env:HIDDEN}'];
    const text = fc.string({ unit: fc.constantFrom(...pieces, ...whole), maxLength: 5 });
    const before = await resolutionOf(`token = ${SECRET}`, { properties });
    let leaks = 0;
    const property = fc.asyncProperty(text, text, async (a, b) => {
      const after = await resolutionOf(`token = ${SECRET}\na = ${a}\nb = ${b}`, { properties });
      if (after.failure) expect(after.failure).toBeInstanceOf(SubstitutionError);
      expect(after.failure?.message ?? '').not.toContain(SECRET);
      for (const key of ['a', 'b'].filter((each) => String(after.values.get(each)).includes(SECRET))) {
        leaks++;
        expect(after.secretValues).toContain(key);
        expect(adminAction('acme', ['a', 'b'], before, after)).toContain('refer to a secret');
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 3000 });
    expect(leaks).toBeGreaterThan(500);
  });
});

describe('what needs an admin', () => {
  test.each([
    'org.apache.karaf.shell',
    'ORG.Apache.Karaf.SHELL',
    'org.apache.karaf.ſhell',
    'org.apache.karaf.jaas',
    'org.apache.karaf.command.acl.bundle',
    'org.apache.karaf.features.repos',
    'org.apache.karaf.cellar.groups',
    'org.apache.felix.fileinstall~more',
    'org.ops4j.pax.url.mvn',
    'org.ops4j.pax.web',
    'jmx.acl',
    'cruet.anything',
  ])('%s', (pid) => expect(governsAccess(pid)).toBe(true));

  test.each([
    ['acme', 'a = 1\nurl = ${env:HIDDEN}', 'a = ${karaf.data}/${b}\nb = 2\nurl = ${env:HIDDEN}', ['a', 'b'], undefined],
    ['acme', 'password = 1', 'password = 2', ['password'], undefined],
    ['acme', '', 'a = ${env:NOT_YET_SET}', ['a'], 'refer to a secret'],
    ['acme', 'a = ${p}\np = 1', 'a = ${p}', ['p'], 'Making a refer'],
    ['acme', 'password = ${w}\nw = 1', 'w = 1', ['password'], 'show the secret in w'],
    ['acme', '', 'overridden = 1', ['overridden'], 'from outside the file'],
    ['org.ops4j.pax.logging', 'x.level = INFO', 'x.level = WARN', ['x.level'], undefined],
    ['org.ops4j.pax.logging', 'x.fileName = ${d}/l\nd = a', 'x.fileName = ${d}/l\nd = b', ['d'], 'x.fileName'],
  ])('%s from %j to %j', async (pid, from, to, keys, expected) => {
    const options = { name: `${pid}.cfg`, properties: { ...properties, 'acme.overridden': SECRET } };
    const action = adminAction(pid, keys, await resolutionOf(from, options), await resolutionOf(to, options));
    expect(action).toEqual(expected && expect.stringContaining(expected));
  });
});
