import { openForWriting } from '../io/files.ts';
import { Capture, joinLines, lineBatches } from '../io/streams.ts';
import { Outcome } from '../language/frame.ts';
import { checked } from '../language/values.ts';
import { builtin, eachInput, FILES, flag } from './builtin.ts';

export const cat = builtin({
  name: 'cat',
  description: 'Prints files, or its input',
  arguments: { files: FILES },
  options: { number: flag('Numbers the lines', '-n', '--number') },
  run(invocation, frame) {
    const { options, write } = invocation;
    let count = 0;
    return eachInput(invocation, frame, async (input) => {
      if (!options.number) {
        for await (const chunk of input) await write(chunk);
        return;
      }
      for await (const lines of lineBatches(input)) {
        await write(joinLines(lines.map((line) => `${String(++count).padStart(6)}  ${line}`)));
      }
    });
  },
});

export const tac = builtin({
  name: 'tac',
  description: 'Captures its input, as a value or in a file',
  arguments: { file: { complete: 'path', description: 'A file on the server to write. Needs admin' } },
  options: {
    append: flag('Adds to the end of the file', '-a', '--append'),
    list: flag('Gives a list of lines', '-l', '--list'),
  },
  async run({ args, options, input }, { session }) {
    if (args.file !== undefined) {
      const file = await openForWriting(session, args.file, options.append);
      try {
        for await (const chunk of input) await file.write(chunk);
      } finally {
        await file.close();
      }
      return;
    }
    const captured = new Capture();
    for await (const chunk of input) await captured.write(chunk);
    const text = captured.text();
    return options.list ? new Outcome(checked(text === '' ? [] : text.split(/\r?\n/))) : text;
  },
});

const MEASURES = ['lines', 'words', 'characters', 'bytes'] as const;
type Counts = Record<(typeof MEASURES)[number], number>;

export const wc = builtin({
  name: 'wc',
  description: 'Counts lines, words and bytes',
  arguments: { files: FILES },
  options: {
    lines: flag('Counts lines', '-l', '--lines'),
    words: flag('Counts words', '-w', '--words'),
    bytes: flag('Counts bytes', '-c', '--bytes'),
    characters: flag('Counts characters', '-m', '--chars'),
  },
  async run(invocation, frame) {
    const chosen = MEASURES.filter((measure) => invocation.options[measure]);
    const measures = chosen.length > 0 ? chosen : (['lines', 'words', 'bytes'] as const);
    const print = (counts: Counts, name: string): Promise<void> => {
      const cells = measures.map((measure) => String(counts[measure]).padStart(measures.length > 1 ? 7 : 0));
      return invocation.print([...cells, ...(name === '-' ? [] : [name])].join(' '));
    };
    const total = { lines: 0, words: 0, characters: 0, bytes: 0 };
    await eachInput(invocation, frame, async (input, name) => {
      const counts = await count(input);
      for (const measure of MEASURES) total[measure] += counts[measure];
      await print(counts, name);
    });
    if (invocation.args.files.length > 1) await print(total, 'total');
  },
});

async function count(input: AsyncIterable<Uint8Array>): Promise<Counts> {
  const counts = { lines: 0, words: 0, characters: 0, bytes: 0 };
  let inWord = false;
  for await (const chunk of input) {
    counts.bytes += chunk.length;
    for (const byte of chunk) {
      const blank = byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);
      if (byte === 0x0a) counts.lines++;
      if (!blank && !inWord) counts.words++;
      // Every byte of UTF-8 but a continuation byte starts a character.
      if ((byte & 0xc0) !== 0x80) counts.characters++;
      inWord = !blank;
    }
  }
  return counts;
}
