import { execFileSync } from 'node:child_process';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ByteReader } from '../../../bundles/sftp/byte-reader.ts';
import { encode, Packet, readPacket } from '../../../bundles/sftp/protocol/wire.ts';
import { expandBraces } from '../../../bundles/sftp/scp/braces.ts';
import { parseScp, splitWords } from '../../../bundles/sftp/scp/command-line.ts';
import { literalOf, matcherOf } from '../../../bundles/sftp/scp/glob.ts';
import { formatRecord, parseRecord } from '../../../bundles/sftp/scp/records.ts';
import { lacks, run } from '../../support/programs.ts';

fc.configureGlobal({ seed: 5, numRuns: 300 });

const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const uint64 = fc.bigInt({ min: 0n, max: 2n ** 53n - 1n });
const bytes = fc.uint8Array({ maxLength: 60 }).map((array) => Buffer.from(array));
const text = fc.string({ unit: 'grapheme' });
const cuts = fc.array(fc.integer({ min: 0, max: 40 }), { minLength: 1 }).filter((sizes) => sizes.some(Boolean));
const madeOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });

function readerOf(whole, sizes) {
  const chunks = [];
  for (let at = 0; at < whole.length; at += chunks.at(-1).length) {
    chunks.push(whole.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return new ByteReader(Readable.from(chunks));
}

/** Any other error would be a fault of the parser's. */
function refusal(error) {
  expect(error.name).toBe('CruetError');
}

describe('SFTP packets', () => {
  const READERS = {
    number: (packet) => packet.uint32(),
    bigint: (packet) => BigInt(packet.uint64()),
    string: (packet) => packet.text(),
    object: (packet) => packet.bytes(),
  };

  test('come back as they were sent, however the stream is cut', async () => {
    const packets = fc.array(fc.tuple(fc.nat(255), uint32, fc.array(fc.oneof(uint32, uint64, text, bytes))));
    const property = fc.asyncProperty(packets, cuts, async (sent, sizes) => {
      const input = readerOf(Buffer.concat(sent.map(([type, id, fields]) => encode(type, [id, ...fields]))), sizes);
      for (const [type, id, fields] of sent) {
        const packet = await readPacket(input);
        expect([packet.type, packet.id, fields.map((field) => READERS[typeof field](packet))]).toEqual([
          type,
          id,
          fields,
        ]);
      }
      expect(await readPacket(input)).toBeUndefined();
    });
    await fc.assert(property);
  });

  test('that are cut short are never taken for whole', async () => {
    const property = fc.asyncProperty(bytes, fc.nat(), cuts, async (data, cut, sizes) => {
      const whole = encode(6, [1, data]);
      const part = whole.subarray(0, 1 + (cut % (whole.length - 1)));
      await expect(readPacket(readerOf(part, sizes))).rejects.toMatchObject({ code: 'EPIPE' });
    });
    await fc.assert(property);
  });

  test('of a length out of range are refused before their content is awaited', async () => {
    const lengths = fc.oneof(fc.nat(4), fc.integer({ min: 262_145, max: 2 ** 32 - 1 }));
    const property = fc.asyncProperty(lengths, async (length) => {
      await expect(readPacket(readerOf(encode(0, [length]).subarray(5), [4]))).rejects.toMatchObject({
        code: 'EBADMSG',
      });
    });
    await fc.assert(property);
  });

  test('of any content yield fields or a refusal', () => {
    const content = fc.array(fc.oneof(fc.constantFrom(0, 0, 0, 1, 15, 128, 255), fc.nat(255)), {
      minLength: 5,
      size: 'medium',
    });
    const reads = fc.array(fc.constantFrom('uint32', 'uint64', 'bytes', 'text', 'attributes'), { minLength: 1 });
    const property = fc.property(content, reads, (array, methods) => {
      const packet = new Packet(Buffer.from(array));
      try {
        for (const method of methods) expect(packet[method]()).toBeDefined();
      } catch (error) {
        refusal(error);
      }
    });
    fc.assert(property);
  });
});

describe('SCP lines', () => {
  const name = text.filter((each) => !/^\.{0,2}$|[/\0\n]/.test(each));
  const seconds = fc.nat();
  const record = fc.oneof(
    fc.record({ type: fc.constantFrom('file', 'folder'), mode: fc.nat(0o7777), size: fc.nat(2 ** 48), name }),
    fc.record({ type: fc.constant('times'), modified: seconds, accessed: seconds }),
    fc.constant({ type: 'end' }),
  );

  test('come back as they were sent, however the stream is cut', async () => {
    const property = fc.asyncProperty(fc.array(record), cuts, async (records, sizes) => {
      const input = readerOf(Buffer.from(records.map(formatRecord).join('')), sizes);
      for (const each of records) expect(parseRecord(await input.line(8192))).toEqual(each);
      expect(await input.isAtEnd()).toBe(true);
    });
    await fc.assert(property);
  });

  test('never yield a name that leaves its folder, or a size that is not one', () => {
    const start = fc.constantFrom('C0644 1 ', 'D0755 0 ', 'C0644 -1 ', 'C0999 1 ', 'C0644 99999999999999999999 ', 'C');
    const property = fc.property(start, madeOf('.', '..', '/', 'a', ' ', '\0', '1'), (head, tail) => {
      let parsed = {};
      try {
        parsed = parseRecord(Buffer.from(head + tail));
      } catch (error) {
        return refusal(error);
      }
      expect(parsed.name).not.toMatch(/^$|^\.\.$|[/\0]/);
      expect(Number.isSafeInteger(parsed.size) && parsed.size >= 0).toBe(true);
    });
    fc.assert(property);
  });

  test('have a greatest length', async () => {
    await expect(readerOf(Buffer.alloc(9000, 'C'), [100]).line(8192)).rejects.toThrow('at most 8192 bytes');
  });
});

describe('SCP command lines', () => {
  test('are split as a shell splits them', () => {
    const line = madeOf('a', 'é', '　', ' ', "'", '"', '\\');
    const property = fc.property(line, (words) => {
      const script = `printf '%s\\0' first ${words} last`;
      let expected = [];
      try {
        expected = String(execFileSync('sh', ['-c', script], { stdio: 'pipe' }))
          .split('\0')
          .slice(0, -1);
      } catch {
        expect(() => splitWords(script)).toThrow('not closed');
        return;
      }
      expect(
        splitWords(script)
          .slice(2)
          .map((word) => word.text),
      ).toEqual(expected);
    });
    fc.assert(property, { numRuns: 100 });
  });

  test('take a quoted name literally', () => {
    const property = fc.property(madeOf('a', '*', '?', '[', ']', '\\', '~', ' ', '"'), (name) => {
      const [{ pattern }] = splitWords(`'${name}'`);
      expect([matcherOf(pattern)(name), matcherOf(pattern)(`${name}a`)]).toEqual([true, false]);
    });
    fc.assert(property);
  });

  test('match wildcards as a regular expression would', () => {
    const property = fc.property(
      madeOf('a', 'b', '*', '?', '[ab]', '[!a]', '[b-c]'),
      madeOf('a', 'b', 'c'),
      (pattern, name) => {
        const source = pattern.replaceAll('*', '.*').replaceAll('?', '.').replaceAll('!', '^');
        expect(matcherOf(pattern)(name)).toBe(RegExp(`^${source}$`).test(name));
      },
    );
    fc.assert(property, { numRuns: 2000 });
  });

  test.each([
    ["-pf '/a b'", { direction: 'send', preserve: true, paths: [{ text: '/a b' }] }],
    ['-v -r -d -t -- -x', { direction: 'receive', recursive: true, targetIsFolder: true, paths: [{ text: '-x' }] }],
    ['-t "/system/a"\n', { paths: [{ text: '/system/a' }] }],
  ])('%j is understood', (line, command) => {
    expect(parseScp(splitWords(line))).toMatchObject(command);
  });

  test.each(['-tf a', '-r a', '-t -S program a'])('%j is refused', (line) => {
    expect(() => parseScp(splitWords(line))).toThrow(/-t and -f|not supported/);
  });
});

describe('braces', () => {
  test.skipIf(lacks('bash'))('stand for what they do in bash', async () => {
    const part = fc.constantFrom(
      'a',
      'b',
      '/',
      '\\,',
      '\\{',
      '{1..3}',
      '{08..10}',
      '{c..a}',
      '{7..-2..4}',
      '{x}',
      '{1..b}',
    );
    const { word } = fc.letrec((tie) => ({
      word: fc
        .array(fc.oneof({ maxDepth: 2 }, part, tie('group')), { minLength: 1, maxLength: 2 })
        .map((parts) => parts.join('')),
      group: fc.array(tie('word'), { minLength: 1, maxLength: 3 }).map((words) => `{${words}}`),
    }));
    const nested = (text) => /\{\{[^,]*\.\.[^,]*\}\}/.test(text);
    const words = [
      ...fc.sample(word, { seed: 1, numRuns: 300 }).filter((text) => !nested(text)),
      'a{,b}',
      'a{b,c',
      '{a{b,c}',
      'a}{b,c}',
    ];
    const { stdout } = await run('bash', [], { input: words.map((text) => `echo ${text}\n`).join('') });
    expect(words.map((text) => expandBraces(text).map(literalOf).join(' '))).toEqual(stdout.trimEnd().split('\n'));
  });

  test.each(['{1..999999999}', '{a,b}'.repeat(6000), `${'{a,'.repeat(8000)}${'}'.repeat(8000)}`])(
    'that stand for too much are refused (%#)',
    (text) => {
      expect(() => expandBraces(text)).toThrow('Braces may stand for 10000 names');
    },
  );
});
