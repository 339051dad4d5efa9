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
  expect(rules.problems).toEqual([expect.stringContaining(key)]);
});
