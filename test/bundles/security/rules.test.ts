import { PropertiesFile } from 'cruet/files';
import { expect, test } from 'vitest';
import { AclRules } from '../../../bundles/security/acl/rules.ts';

const oneSpelling = (_command, flag) => [flag];

test.each([
  ['stop', ['12'], ['exact', 'pattern']],
  ['stop', ['120'], ['pattern']],
  ['stop', ['-t', '7'], ['each']],
  ['stop', ['-f', '7'], ['force']],
  ['stop', ['my-feature'], ['name']],
  ['stop', ['a\n12'], ['pattern']],
  ['stop', undefined, ['name']],
  ['start-level', [], ['longer']],
  ['start', [], ['prefix']],
  ['uninstall', [], ['suffix']],
  ['refresh', [], ['middle']],
  ['list', [], ['any']],
  ['watch', [], []],
])('%s %j is for %j', (name, words, roles) => {
  const rules = {
    '*': 'any',
    'st*': 'prefix',
    'start-*': 'longer',
    '*install': 'suffix',
    '*fre*': 'middle',
    stop: 'name # a comment, admin',
    'stop["[12]"]': 'exact',
    'stop[/.*12.*/]': 'pattern',
    'stop["-t","7"]': 'each',
    'stop[/.*[-][f].*/]': 'force',
    watch: '',
  };
  expect(new AclRules(rules, oneSpelling).rolesFor(name, words)).toEqual(roles);
});

test('no rule, no answer', () => {
  expect(new AclRules({ 'stop[/1/]': 'admin' }, oneSpelling).rolesFor('stop', ['2'])).toBeUndefined();
});

test('a pattern that would backtrack for ever ends', () => {
  const rules = new AclRules({ 'stop[/.(a+)+b/]': 'admin' }, oneSpelling);
  expect(rules.rolesFor('stop', ['a'.repeat(10_000)])).toBeUndefined();
});

test.each(['stop[/(?=a)/]', 'stop[/a', 'stop(long)', 'st*[/a/]'])('%s marks its command as broken', (key) => {
  const rules = new AclRules({ [key]: 'admin' }, oneSpelling);
  expect([rules.isBroken('stop'), rules.isBroken('list')]).toEqual([true, false]);
  expect(rules.problems).toEqual([{ key, message: expect.stringContaining('for admins only') }]);
});

test.each([
  'bundle:stop = admin',
  'bundle\\:stop = admin',
  'bundle:stop[/.*billing.*/] = admin',
  'bundle:st* = admin',
  'start, stop = admin',
  'start stop = admin',
  'start|stop = admin',
  's*p = admin',
  'stop == admin',
  'stop\u200b = admin',
  '; stop = viewer',
  'stop = "manager", viewer',
  'stop = admin ; was: manager, viewer',
  'stop = admin // manager, viewer',
  'stop = admin (not manager, viewer)',
  'stop = admin not manager, viewer',
  'start = viewer, \\\nstop = admin',
])('the slip in %j closes stop alone', (line) => {
  const rules = new AclRules(Object.fromEntries(PropertiesFile.parse(line, 'acl').entries()), oneSpelling);
  expect([rules.isBroken('stop'), rules.isBroken('list')]).toEqual([true, false]);
  expect(rules.problems).toHaveLength(1);
});

test.each([
  ['stop(java.lang.String, long)', false],
  ['stop([Ljava.lang.String;)', false],
  ['stop(String)', true],
  ['stop(java.lang.String id)', true],
])('the signature %s is a slip: %s', (key, isSlip) => {
  expect(new AclRules({ [key]: 'admin' }).isBroken('stop')).toBe(isSlip);
});
