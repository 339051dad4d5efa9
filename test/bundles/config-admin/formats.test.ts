import { encodeText } from 'cruet/files';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { doubtsAbout } from '../../../bundles/config-admin/doubts.ts';
import { FileNames } from '../../../bundles/config-admin/names.ts';
import { readingOf, valuesOf } from './support.ts';

const XML = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE properties SYSTEM "http://java.sun.com/dtd/properties.dtd">
<properties>
  <comment>😀</comment>
  <entry key="a">1 &amp; 2</entry>
  <entry key="b">\${a}</entry>
</properties>
`;

async function edited(name, content, changes) {
  const { document } = await readingOf(name, content);
  for (const [key, value] of Object.entries(changes)) value === null ? document.delete(key) : document.set(key, value);
  return Buffer.from(document.toBytes()).toString();
}

test.each([
  ['a.cfg', 's = "x \\"y\\""\ni = I"1"\nb = b"TRUE"', { s: 'x "y"', i: 1, b: true }],
  ['a.cfg', 'a = I["1", "2"]\nl = ( \\\n "a", \\\n "b", \\\n)\ne = []', { a: [1, 2], l: ['a', 'b'], e: [] }],
  ['a.cfg', 's = "x"\nplain = y', { s: '"x"', plain: 'y' }],
  ['a.config', 'f = F"1069547520"\nd = D"2"\nl = L"9223372036854775807"', { f: 1.5, d: 2, l: '9223372036854775807' }],
  ['a.config', 'a = "1"\nb = ["${a}", "2"]', { a: '1', b: ['1', '2'] }],
  ['a.cfg', XML, { a: '1 & 2', b: '1 & 2' }],
  [
    'a.cfg.json',
    '{ // c\n "a": "${b}", "n:Integer": "5", "l": [1, true], "o": {"x": 1}, "z": null, }',
    { a: '${b}', n: 5, l: [1, true], o: '{"x":1}' },
  ],
  [
    'a.ini',
    'top = 1 ; c\n[db] ; c\nhost = "a;b"\nv = \'1.0\'\nl[] = x\nl[] = y\nflag',
    { top: '1', 'db.host': 'a;b', 'db.v': '1.0', 'db.l': ['x', 'y'], 'db.flag': 'true' },
  ],
])('%s reads %j', async (name, content, expected) => {
  expect(await valuesOf(content, { name })).toEqual(expected);
});

test('a key named __proto__ is a key like any other', async () => {
  for (const [name, content] of [
    ['a.cfg', '__proto__ = x'],
    ['a.ini', '__proto__ = x'],
    ['a.cfg.json', '{"__proto__": "x"}'],
  ]) {
    expect(Object.entries(await valuesOf(content, { name }))).toEqual([['__proto__', 'x']]);
  }
});

test.each([
  ['a.cfg', 'a = "1"\nb = I"hunter2"', 2],
  ['a.config', 'a = "1"\nb = "hunter2', 2],
  ['a.cfg.json', '{\n"a": 1\n"b": hunter2 }', 3],
  ['a.cfg.json', '["hunter2"]', 1],
  ['a.cfg.json', '{\n"a:int": "hunter2" }', 2],
  ['a.ini', 'a = 1\n[hunter2', 2],
  ['a.cfg', '<properties>\n<entry key="a">hunter2</properties>', 2],
  [
    'a.cfg',
    '<!DOCTYPE p [<!ENTITY e SYSTEM "file:///nowhere/hunter2">]>\n<properties><entry key="a">&e;</entry></properties>',
    2,
  ],
])('%s refuses %j with its line, and quotes none of it', async (name, content, line) => {
  const error = await readingOf(name, content).catch((thrown) => thrown);
  expect(error.message).toContain(`/etc/${name}, line ${line}: `);
  expect(error.message).not.toContain('hunter2');
});

describe.each([
  ['a.cfg', '# c\nname = Jürgen €\nn = 1\n'],
  ['a.config', '# c\nname = "Jürgen €"\nn = "1"\n'],
  ['a.ini', '; c\nname = Jürgen €\nn = 1\n'],
  ['a.cfg.json', '{\n  "name": "Jürgen €",\n  "n": "1"\n}\n'],
  ['a.cfg', '<properties>\n<entry key="name">Jürgen €</entry>\n<entry key="n">1</entry>\n</properties>\n'],
])('%s %j', (name, clean) => {
  test('reads the same however it was saved', async () => {
    for (const encoding of ['utf-8', 'utf-8-bom', 'utf-16le', 'utf-16le-bom', 'utf-16be-bom', 'windows-1252']) {
      for (const text of [clean, clean.replaceAll('\n', '\r\n'), clean.trimEnd()]) {
        expect(await valuesOf(encodeText(text, encoding), { name })).toEqual({ name: 'Jürgen €', n: '1' });
      }
    }
  });

  test('an edit changes one line', async () => {
    const saved = clean.replaceAll('\n', '\r\n');
    expect(await edited(name, saved, { n: '2' })).toBe(saved.replace('1', '2'));
  });

  test('any edits read back as they were made', async () => {
    const value = fc.string({ unit: fc.constantFrom(...'aI1 "\'\\[](),;#=<&\n\tü😀'), maxLength: 6 });
    const changes = fc.dictionary(fc.constantFrom('name', 'n', 'x', 'db.y', 'a b'), fc.option(value, { freq: 3 }));
    const property = fc.asyncProperty(changes, async (made) => {
      const expected = Object.entries({ name: 'Jürgen €', n: '1', ...made }).filter(([, each]) => each !== null);
      const { written } = await readingOf(name, await edited(name, clean, made));
      expect(Object.fromEntries(written.entries)).toEqual(Object.fromEntries(expected));
    });
    await fc.assert(property, { seed: 1, numRuns: 400 });
  });
});

test.each([
  ['a.cfg', 'i = i"1"\nl = ("a")\n', { i: '2', l: 'b, c', s: 'x' }, 'i = i"2"\nl = ("b", "c")\ns = "x"\n'],
  ['a.cfg', 'a = 1\n', { a: 2, l: ['x', 'y'] }, 'a = 2\nl = x,y\n'],
  ['a.cfg', 'a = "x"\nb = 1\n', { b: null }, 'a = \\"x\\"\n'],
  ['a.config', '', { n: 1, d: 1.5, l: [true] }, 'n = L"1"\nd = D"1.5"\nl = B["true"]\n'],
  ['a.cfg.json', '{\n\t"a": 1 // one\n}', { a: '2', b: 'x' }, '{\n\t"a": 2, // one\n\t"b": "x"\n}'],
  ['a.cfg.json', '{\n  "a": 1,\n  // why\n  "b": 2\n}', { b: null }, '{\n  "a": 1\n  // why\n}'],
  [
    'a.ini',
    '[db]\nhost=a ; c\n\n[x]\n',
    { 'db.host': 'b', 'db.port': 1, top: 't' },
    'top = t\n[db]\nhost=b ; c\nport = 1\n\n[x]\n',
  ],
  ['a.cfg', '<properties/>', { a: '<' }, '<properties>  <entry key="a">&#60;</entry>\n</properties>'],
])('%s %j with %j keeps its types and layout', async (name, content, changes, expected) => {
  expect(await edited(name, content, changes)).toBe(expected);
});

test.each([
  ['a.b.cfg', 'a.b', undefined],
  ['a.b-x-y.cfg', 'a.b~x-y', 'a.b'],
  ['a.b~x.cfg', 'a.b~x', undefined],
  ['a.b~x.cfg.json', 'a.b~x', 'a.b'],
  ['a.B.CFG', 'a.B', undefined],
  ['a.b-x.ini', 'a.b~x', 'a.b'],
])('%s holds %s', (name, pid, factoryPid) => {
  expect(new FileNames('/etc').parse(name)).toMatchObject({ pid, factoryPid });
});

test.each(['', '..', '../a', 'a/b', 'a\\b', '/a', 'a~../b', '.a', 'a\0', 'a b', 'a~', 'x'.repeat(201)])(
  '%j is no PID',
  (pid) => {
    expect(() => new FileNames('/etc').create(pid, 'cfg')).toThrow('cannot be a PID');
  },
);

test.each(['\n', '\r\n'])(
  "a file in Karaf's manner, with the line end %j, is read and written back whole",
  async (end) => {
    const lines = [
      '################',
      '# The shop, at ${karaf.base}',
      '',
      'store=${karaf.data}/shop',
      'port = ${shop.port:-8080}',
      'cache = ${shop.cache:-${karaf.data}/cache}',
      'token = ${shop.token:-}',
      'mirrors = \\',
      '    https://one.example/m2@id=one, \\',
      '    file:${store}/m2@snapshots',
      '#retired = true',
      'filter=(&(kind=till)(open=true))',
      'empty=',
      '',
    ];
    const bytes = Buffer.from(lines.join(end));
    expect(await valuesOf(bytes, { properties: { 'karaf.data': '/data' } })).toEqual({
      store: '/data/shop',
      port: '8080',
      cache: '/data/cache',
      token: '',
      mirrors: 'https://one.example/m2@id=one, file:/data/shop/m2@snapshots',
      filter: '(&(kind=till)(open=true))',
      empty: '',
    });
    expect(Buffer.from((await readingOf('shop.cfg', bytes)).document.toBytes())).toEqual(bytes);
  },
);

test('another code page is read and kept when it is named', async () => {
  const bytes = (text) => Buffer.from(text, 'latin1');
  const named = { 'felix.fileinstall.configEncoding': 'Shift_JIS' };
  const reading = await readingOf('a.cfg', bytes('a = \x95\x5c\n'), named);
  expect([reading.written.entries.get('a'), doubtsAbout(reading, {})]).toEqual(['表', []]);
  reading.document.set('b', 'カ');
  expect(Buffer.from(reading.document.toBytes())).toEqual(bytes('a = \x95\x5c\nb = \x83\x4a\n'));
  reading.document.set('b', '😀');
  expect(() => reading.document.toBytes()).toThrow('cannot hold the new text');
  const xml = '<?xml version="1.0" encoding="windows-1251"?><properties><entry key="a">\xc4\xe0</entry></properties>';
  expect(await valuesOf(bytes(xml))).toEqual({ a: 'Да' });
});

test('a guessed encoding and a key in the wrong case are pointed out', async () => {
  const reading = await readingOf('a.cfg', Buffer.from('PORT = 1\nname = \xfc\n', 'latin1'));
  expect(doubtsAbout(reading, { port: { type: 'integer' } })).toEqual([
    '/etc/a.cfg, line 1: PORT has no effect. The setting is spelled port.',
    expect.stringContaining('line 2: the file is not UTF-8, and is read as Windows-1252'),
  ]);
});
