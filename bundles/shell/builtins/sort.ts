import { Failure } from '../failures.ts';
import { takeTurns, throwIfCancelled } from '../io/cancellation.ts';
import { joinLines, lineBatches } from '../io/streams.ts';
import { requireBuffered } from '../limits.ts';
import { builtin, eachInput, FILES, flag } from './builtin.ts';

/** How many lines are handled between two turns of the event loop. */
const BATCH = 2_048;
const MOST_KEYS = 8;

interface Key {
  readonly from: number;
  readonly to: number | undefined;
  /** Of `b`, `f`, `n` and `r`. */
  readonly modes: string;
}

interface Item {
  readonly line: string;
  readonly keys: readonly (string | number)[];
}

export const sort = builtin({
  name: 'sort',
  description: 'Sorts lines',
  arguments: { files: FILES },
  options: {
    f: flag('Ignores case', '-f', '--ignore-case'),
    r: flag('Reverses the order', '-r', '--reverse'),
    n: flag('Compares as numbers', '-n', '--numeric-sort'),
    b: flag('Ignores leading blanks', '-b', '--ignore-leading-blanks'),
    unique: flag('Prints only the first of equal lines', '-u', '--unique'),
    separator: { flags: ['-t', '--field-separator'], description: 'What parts the fields, instead of blanks' },
    key: { many: true, flags: ['-k', '--key'], description: 'The fields to compare, such as 2, 2,2 or 3nr' },
  },
  async run(invocation, frame) {
    const { options, signal, write } = invocation;
    const modes = (['b', 'f', 'n', 'r'] as const).filter((mode) => options[mode]).join('');
    if (options.key.length > MOST_KEYS) throw new Failure(`sort takes at most ${MOST_KEYS} keys`);
    const keys = options.key.map((text) => parseKey(text, modes));
    const signs = (keys.length > 0 ? keys : [{ modes }]).map((key) => (key.modes.includes('r') ? -1 : 1));
    const compare = (left: Item, right: Item): number => {
      for (let index = 0; index < signs.length; index++) {
        const a = left.keys[index] ?? '';
        const b = right.keys[index] ?? '';
        if (a !== b) return (a < b ? -1 : 1) * (signs[index] ?? 1);
      }
      return 0;
    };

    const items: Item[] = [];
    let size = 0;
    await eachInput(invocation, frame, async (input) => {
      for await (const lines of lineBatches(input)) {
        for (const line of lines) {
          const values = keys.map((key) => comparable(fieldsOf(line, key, options.separator), key.modes));
          items.push({ line, keys: keys.length > 0 ? values : [comparable(line, modes)] });
          size += line.length;
        }
        requireBuffered(size, items.length);
      }
    });

    const sorted = await mergeSort(items, compare, signal);
    for (let start = 0; start < sorted.length; start += BATCH) {
      const batch = sorted.slice(start, start + BATCH).filter((item, index) => {
        const previous = sorted[start + index - 1];
        return !(options.unique && previous && compare(previous, item) === 0);
      });
      await write(joinLines(batch.map(({ line }) => line)));
      throwIfCancelled(signal);
    }
  },
});

function parseKey(text: string, fallbackModes: string): Key {
  const match = /^([1-9]\d*)([bfnr]*)(?:,([1-9]\d*)([bfnr]*))?$/.exec(text);
  if (!match) throw new Failure(`"${text}" is not a key. Write FIELD or FIRST,LAST, and any of b, f, n and r`);
  const [, from, modes = '', to, moreModes = ''] = match;
  return { from: Number(from), to: to ? Number(to) : undefined, modes: modes + moreModes || fallbackModes };
}

function fieldsOf(line: string, { from, to }: Key, separator: string | undefined): string {
  const fields = separator ? line.split(separator) : line.trim().split(/\s+/);
  return fields.slice(from - 1, to).join(separator || ' ');
}

function comparable(text: string, modes: string): string | number {
  if (modes.includes('n')) return Number.parseFloat(text) || 0;
  const trimmed = modes.includes('b') ? text.trimStart() : text;
  return modes.includes('f') ? trimmed.toUpperCase() : trimmed;
}

/** Stable, and unlike Array.sort it lets the event loop run. */
async function mergeSort<T>(items: T[], compare: (a: T, b: T) => number, signal: AbortSignal): Promise<T[]> {
  if (items.length <= BATCH) return items.sort(compare);
  const middle = items.length >> 1;
  const left = await mergeSort(items.slice(0, middle), compare, signal);
  const right = await mergeSort(items.slice(middle), compare, signal);
  const merged: T[] = [];
  for (let l = 0, r = 0; merged.length < items.length; ) {
    const a = left[l];
    const b = right[r];
    const takesLeft = b === undefined || (a !== undefined && compare(a, b) <= 0);
    merged.push((takesLeft ? left[l++] : right[r++]) as T);
    if (merged.length % BATCH === 0) {
      await takeTurns();
      throwIfCancelled(signal);
    }
  }
  return merged;
}
