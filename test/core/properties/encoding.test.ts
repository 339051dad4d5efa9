import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeText, encodeText, PropertiesFile } from '../../../core/files.ts';

const mixed = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(typeof part === 'number' ? [part] : part)));

test.each([
  [['a = "Grüße"\n// caf', 0xe9, '\n'], 'a = "Grüße"\n// café\n', 'utf-8', 2],
  [['{"a":"ł","b":"', 0x80, '"}'], '{"a":"ł","b":"€"}', 'utf-8', 1],
  [['é', 0xff], 'éÿ', 'utf-8', 1],
  [['日本', 0xe6, '語 😀'], '日本æ語 😀', 'utf-8', 1],
  [['ü\r\n', 0xe4, ' ', 0xf6, ' ', 0xfc], 'ü\r\nä ö ü', 'utf-8', 2],
  [['\ufeffa = ', 0xe9], 'a = é', 'utf-8-bom', 1],
])('a stray byte in %j spoils nothing around it', (parts, text, encoding, nonUnicodeLine) => {
  expect(decodeText(mixed(...parts))).toEqual({ text, encoding, nonUnicodeLine });
});

test.each(['„Fuß“', '«\xa0café\xa0»', 'é\nCAFÉ…', 'Größe ÄÖÜ'])('%j in Windows-1252 is not taken for UTF-8', (text) => {
  expect(decodeText(encodeText(text, 'windows-1252'))).toMatchObject({ text, encoding: 'windows-1252' });
});

test('any bytes are written back as they were read', () => {
  const piece = fc.constantFrom('a', '\n', '\r', 'é', '日', '😀', 0x81, 0x93, 0xa0, 0xc3, 0xe9, 0xed, 0xf4);
  const property = fc.property(fc.array(piece), (parts) => {
    // A number in each line, since two lines that read alike are written alike.
    const bytes = mixed(...parts.map((part, index) => (/[\r\n]/.test(part) ? `${part}${index}` : part)));
    const { text, encoding } = decodeText(bytes);
    expect(encodeText(text, encoding, bytes)).toEqual(bytes);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('an edit keeps the stray bytes of other lines', () => {
  const file = PropertiesFile.parse(mixed('a = ü\n# ', 0xe9, '\nb = 1\n'), 'a.cfg');
  file.set('b', 'ö');
  expect(file.toBytes()).toEqual(mixed('a = ü\n# ', 0xe9, '\nb = \\u00F6\n'));
});
