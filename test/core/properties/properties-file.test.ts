import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeText, encodeText, PropertiesFile } from '../../../core/files.ts';

const read = (source) => Object.fromEntries(PropertiesFile.parse(source, 'a.cfg').entries());

function edit(source, change) {
  const file = PropertiesFile.parse(source, 'a.cfg');
  change(file);
  return Buffer.from(file.toBytes()).toString();
}

describe('reading', () => {
  test.each([
    ['a=1\nb:2\nc 3\nd\n e = 5 ', { a: '1', b: '2', c: '3', d: '', e: '5 ' }],
    ['# x\n ! y\na = b # c; d', { a: 'b # c; d' }],
    ['a = 1\na = 2', { a: '2' }],
    ['a = 1,\\\n  # skipped\n\n  2\nb = \\\\\nc = 3\\', { a: '1,2', b: '\\', c: '3' }],
    ['a\\:b\\ c = \\t\\b\\u00fc\\q\\\\b', { 'a:b c': '\t\büq\\b' }],
    ['a = 1\rb = 2\r\nc = 3', { a: '1', b: '2', c: '3' }],
  ])('%j', (source, expected) => expect(read(source)).toEqual(expected));

  test('errors name the file and line, and not the value', () => {
    expect(() => read('a = 1\n\nb = C:\\users')).toThrow(/^a\.cfg, line 3: \\u must be followed/);
    expect(() => read(Buffer.from(`a = 1\n${'b'.repeat(40)}\0\0`))).toThrow('a.cfg, line 2: this is not text');
  });

  test.each(['utf-8', 'utf-8-bom', 'utf-16le', 'utf-16le-bom', 'utf-16be', 'utf-16be-bom', 'windows-1252'])(
    '%s is detected and kept',
    (encoding) => {
      const file = PropertiesFile.parse(encodeText('a = ü€\r\n', encoding), 'a.cfg');
      file.set('b', '日本');
      expect(decodeText(file.toBytes()).encoding).toBe(encoding);
      expect(read(file.toBytes())).toEqual({ a: 'ü€', b: '日本' });
    },
  );
});

describe('editing', () => {
  test('touches only the edited line, and keeps its spacing', () => {
    const source = '# c\r\ndir = ${karaf.data}/x\n  n=1\r\nz : 2';
    expect(edit(source, (file) => file.set('n', 'http://x#y'))).toBe(source.replace('n=1', 'n=http://x#y'));
    expect(edit(source, (file) => file.set('new key', ' v'))).toBe(`${source}\r\nnew\\ key = \\ v\r\n`);
  });

  test('a deleted key takes its duplicates and leaves the comments', () => {
    expect(edit('# c\na = 1\nb = 2\na = 3,\\\n# in\n 4\n', (file) => file.delete('a'))).toBe('# c\nb = 2\n# in\n');
  });

  test('lineOf follows edits', () => {
    const file = PropertiesFile.parse('a = 1,\\\n 2\nb = 3\n', 'a.cfg');
    expect(file.lineOf('b')).toBe(3);
    file.set('a', '1');
    expect([file.lineOf('b'), file.lineOf('c')]).toEqual([2, undefined]);
  });

  test('any edit of any file reads back as that edit and no other', () => {
    const unit = fc.constantFrom(...'ab \\=:#!\n\r\tü😀', '\\\n');
    const text = fc.string({ unit, maxLength: 30 });
    const key = fc.string({ unit, maxLength: 2 });
    const property = fc.property(text, fc.array(fc.tuple(key, fc.option(text))), (source, changes) => {
      const file = PropertiesFile.parse(source, 'a.cfg');
      expect(Buffer.from(file.toBytes()).toString()).toBe(source);
      const expected = file.entries();
      for (const [name, value] of changes) {
        for (const target of [file, expected]) value === null ? target.delete(name) : target.set(name, value);
      }
      expect(read(file.toBytes())).toEqual(Object.fromEntries(expected));
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});
