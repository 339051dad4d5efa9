import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { doubtsAbout } from '../../../bundles/config-admin/doubts.ts';
import { FileNames } from '../../../bundles/config-admin/names.ts';
import { doubtsAboutSystemFiles } from '../../../bundles/config-admin/system-files.ts';
import { defaultsFolder } from '../../../lib/files/defaults.ts';
import { HOME, temporaryFolder, writeFiles } from '../../support/programs.ts';
import { readingOf, resolutionOf, valuesOf } from './support.ts';

const PROPERTIES = {
  'karaf.base': '/b',
  'karaf.etc': '/e',
  'karaf.data': '/d',
  'karaf.log': '/l',
  'karaf.name': 'root',
};

async function doubtsOf(name, content) {
  const { values } = await resolutionOf(content, { name, properties: PROPERTIES });
  return doubtsAbout(await readingOf(name, content), {}, { properties: new Map(Object.entries(PROPERTIES)), values });
}

test.each([
  ['a.cfg', 'a = 1\n[hunter2]\nb = 2', 2, 'no sections'],
  ['a.cfg', 'a = 1\n<<<<<<< hunter2\nb = 2', 2, 'merge conflict'],
  ['a.cfg', 'a = 1\n=======', 2, 'merge conflict'],
  ['a.cfg', '\n<?xml version="1.0"?>', 2, 'looks like XML'],
  ['a.cfg', '{"a": "hunter2"}', 1, 'looks like JSON'],
  ['a.cfg', 'db:\n  host: hunter2', 1, 'looks like YAML'],
  ['a.cfg', '; hunter2', 1, 'Start a comment with #'],
  ['a.cfg', 'a\u00a0=\u00a0hunter2', 1, 'no-break space'],
  ['a.cfg', 'a = 1\n\ufeffb = hunter2', 2, 'invisible character'],
  ['a.cfg', 'a =\u00a0hunter2', 1, 'invisible character'],
  ['a.cfg', 'export A=hunter2', 1, 'no = follows the first word'],
  ['a.cfg', 'url =\nhttp://hunter2', 2, 'no = follows the first word'],
  ['a.cfg', 'mvn:g/a = hunter2', 1, 'no = follows the first word'],
  ['a.cfg', 'a == hunter2', 1, 'a second ='],
  ['a.cfg', 'dir = C:\\data\\\nb = hunter2', 1, 'makes line 2 part of this value'],
  ['a.cfg', 'l = a, \\\n  b, \\\n\nc=hunter2', 1, 'end of line 2 makes line 4 part'],
  ['a.cfg', 'dir = C:\\temp\\new', 1, 'a single backslash'],
  ['a.cfg', 'a = \\d+hunter2', 1, 'a single backslash'],
  ['a.cfg', 'a = \\\\\\\\hunter2\\\\share', 1, 'lost when references are replaced'],
  ['a.cfg', 'a = hunter2 # why', 1, 'the comment is read as part'],
  ['a.cfg', 'a = I"1" # why', 1, 'the comment is read as part'],
  ['a.cfg', 'a = "hunter2"\nb = 1', 1, 'the quotes are read as part'],
  ['a.cfg', 'a = “hunter2”', 1, 'curly quotes'],
  ['a.cfg', 'a = hunter2 ', 1, 'blanks at the end'],
  ['a.cfg', 'a = hunter2\nb = 1\na = 2', 1, 'line 3 sets the key again'],
  ['a.cfg', 'a = pa${hunter2}', 1, 'is read as nothing'],
  ['a.cfg', 'a = ${karaf.data/hunter2', 1, 'is not closed'],
  ['a.cfg', 'a = $[secret:hunter2]', 1, 'stays as text'],
  ['a.cfg', Buffer.from('a = \xc3\xa9\nb = \xe9', 'latin1'), 2, 'a byte of the file is not UTF-8'],
  ['a.cfg', '<properties>\n<property name="a">hunter2</property></properties>', 2, 'this element is not read'],
  ['a.cfg', '<properties>\n<entry key="a" value="hunter2"/></properties>', 2, 'value attribute is not read'],
  ['a.cfg', '<properties>\n<entry key="a">\\\\hunter2\\x</entry></properties>', 2, 'lost when references are replaced'],
  ['a.config', 'a = I"hunter2', 1, 'read as plain text'],
  ['a.config', 'a = "C:\\temp"', 1, 'a single backslash'],
  ['a.ini', 'a = hunter2;x', 1, 'the value ends at'],
  ['a.ini', 'colour = #fff', 1, 'the value ends at'],
  ['a.ini', 'a = "hunter2', 1, 'not closed'],
  ['a.ini', 'a = "logs\\new"', 1, 'control characters'],
  ['a.ini', '[db]\na = 1\n[db]\na = hunter2', 2, 'line 4 sets the key again'],
  ['a.ini', 'a\u200b = hunter2', 1, 'invisible character'],
  ['a.cfg.json', '{\n"a": 1,\n"a": "hunter2"}', 2, 'line 3 sets the key again'],
  ['a.cfg.json', '{\n"a": "C:\\temp"}', 2, 'a single backslash'],
  ['a.cfg.json', '{\n"a": 0.12345678901234567891}', 2, 'rounded'],
])('%s %j gets a warning for line %i, which quotes nothing', async (name, content, line, words) => {
  const doubts = await doubtsOf(name, content);
  expect(doubts).toEqual([expect.stringContaining(`/etc/${name}, line ${line}: `)]);
  expect(doubts[0]).toContain(words);
  expect(doubts[0]).not.toContain('hunter2');
});

test.each([
  ['a.cfg', 'a: 1\nb:2\nc =\nd = #fff, #000\ne = http://x/#y\nf = C:\\\\x\ng = a\\nb\\u00e9\nh\\:i = 1\na = 1'],
  ['a.cfg', 'l = \\\n  a = 1, \\\n# b, \\\n  c = 2\nm = a=1,\\\nb=2'],
  ['a.cfg', 'a = ${none:-x}${env:NONE}${karaf.data}${b}${b:-${none}}\nb = $[env:NONE;default=1]\nc = $\\\\{x\\\\}'],
  ['a.ini', 'a = ; none\nb = 1 ; why\nl[] = 1\nl[] = 2\nc = "C:\\temp"'],
])('%s %j gets none', async (name, content) => {
  expect(await doubtsOf(name, content)).toEqual([]);
});

test('nor does any file that is shipped', async () => {
  const etc = join(defaultsFolder(HOME), 'etc');
  const names = readdirSync(etc).filter((name) => new FileNames(etc).parse(name));
  expect(names.length).toBeGreaterThan(3);
  for (const name of names) expect(await doubtsOf(name, readFileSync(join(etc, name)))).toEqual([]);
  expect(doubtsAboutSystemFiles(etc)).toEqual([]);
});

test('system properties get the same warnings, and a file gets ten at most', () => {
  const etc = temporaryFolder();
  writeFiles(etc, { 'system.properties': Array.from({ length: 25 }, (_, n) => `[s${n}]\n`).join('') });
  const doubts = doubtsAboutSystemFiles(etc);
  expect(doubts.slice(9)).toEqual([
    expect.stringContaining('system.properties, line 10: '),
    expect.stringContaining('15 more lines'),
  ]);
});

test.each([
  ['a.ini', String.raw`a = "C:\bin;C:\tools"`, String.raw`C:\bin;C:\tools`],
  ['a.ini', String.raw`a = "C:\Users\anna"`, String.raw`C:\Users\anna`],
  ['a.ini', String.raw`a = "C:\data\" ; why`, 'C:\\data\\'],
  ['a.ini', String.raw`a = "C:\\bin\\new"`, String.raw`C:\bin\new`],
  ['a.ini', String.raw`a = "\\srv\temp"`, String.raw`\\srv\temp`],
  ['a.ini', String.raw`a = \\srv\share`, String.raw`\\srv\share`],
  ['a.ini', String.raw`a = '\\srv\share'`, String.raw`\\srv\share`],
  ['a.ini', String.raw`a = "^\d\{2\}"`, String.raw`^\d\{2\}`],
  ['a.config', 'a = I"1" # the "port"', 1],
  ['a.config', 'a = ["#", "y"] # why\nb = "z"', ['#', 'y']],
  ['a.cfg.json', '{"a": {"id": 12345678901234567890, "l": [1.0, 1e999]}}', '{"id":12345678901234567890,"l":[1,1e999]}'],
  ['a.cfg.json', '{"a": [[12345678901234567890]]}', ['[12345678901234567890]']],
  ['a.cfg.json', '{"a": 1e999}', '1e999'],
  ['a.cfg.json', '{"a:String": 1.10}', '1.10'],
])('%s %j is read as it was meant', async (name, content, expected) => {
  expect([(await valuesOf(content, { name })).a, await doubtsOf(name, content)]).toEqual([expected, []]);
});

test.each([
  ['a.cfg', '<<<<<<< HEAD\na = 1\n=======\na = 2\n>>>>>>> b', 1],
  ['a.ini', 'x = 1\n<<<<<<< HEAD\na = 1\n=======', 2],
  ['a.cfg.json', '{\n<<<<<<< HEAD\n"a": 1\n=======\n}', 2],
])('%s %j is refused for its conflict', async (name, content, line) => {
  await expect(readingOf(name, content)).rejects.toThrow(`line ${line}: this is the mark of a merge conflict`);
});
