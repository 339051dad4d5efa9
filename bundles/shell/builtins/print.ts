import { Failure } from '../failures.ts';
import { requireSize } from '../language/values.ts';
import { pad } from '../text/width.ts';
import { builtin } from './builtin.ts';

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', '\\': '\\' };
const CONVERSION = /%([-+0,]{0,4})([1-9]\d{0,3})?(?:\.(\d{1,2}))?(.?)/gs;

function expandEscapes(text: string): string {
  return text.replace(/\\([ntr\\]|u[\da-fA-F]{4})/g, (_all, code: string) => {
    return ESCAPES[code] ?? String.fromCharCode(Number.parseInt(code.slice(1), 16));
  });
}

export const echo = builtin({
  name: 'echo',
  description: 'Prints its words',
  details: 'Expands \\n, \\t, \\r, \\\\ and \\uXXXX.',
  syntax: 'raw',
  arguments: { words: { many: true, description: 'What to print. A first word -n leaves out the line end' } },
  run({ args: { words }, write }) {
    const bare = words[0] === '-n';
    return write(expandEscapes(words.slice(bare ? 1 : 0).join(' ')) + (bare ? '' : '\n'));
  },
});

export const printf = builtin({
  name: 'printf',
  description: 'Prints values in a format',
  details: 'Knows %s %S %d %f %e %x %X %o %b %n and %%, the flags - + 0 and comma, a width and a precision.',
  arguments: {
    format: { required: true, verbatim: true, description: 'Text with a conversion for each value' },
    values: { many: true, description: 'The values' },
  },
  run({ args, write }) {
    const values = args.values.values();
    let size = 0;
    const fill = (all: string, flags: string, width = '0', precision: string | undefined, kind: string): string => {
      if (kind === '%' || kind === 'n') return kind === 'n' ? '\n' : '%';
      if (!/[sSbdfexXo]/.test(kind)) throw new Failure(`printf does not know ${all}. Write %% for a percent sign`);
      const { value } = values.next();
      if (value === undefined) throw new Failure(`There is no value for ${all}`);
      const text = convert(kind, value, flags, precision === undefined ? undefined : Number(precision));
      size += Number(width);
      requireSize(size);
      if (!flags.includes('0') || flags.includes('-')) {
        return pad(text, Number(width), flags.includes('-') ? 'left' : 'right');
      }
      const sign = /^[+-]/.exec(text)?.[0] ?? '';
      return sign + text.slice(sign.length).padStart(Number(width) - sign.length, '0');
    };
    return write(expandEscapes(args.format).replace(CONVERSION, fill));
  },
});

function convert(kind: string, value: string, flags: string, precision: number | undefined): string {
  if (kind === 's') return value.slice(0, precision);
  if (kind === 'S') return value.slice(0, precision).toUpperCase();
  if (kind === 'b') return String(!['', '0', 'false'].includes(value));
  const number = value.trim() === '' ? Number.NaN : Number(value);
  const whole = kind !== 'f' && kind !== 'e';
  if (whole ? !Number.isInteger(number) : !Number.isFinite(number)) {
    throw new Failure(`%${kind} needs a ${whole ? 'whole ' : ''}number, not "${value}"`);
  }
  const sign = flags.includes('+') && number >= 0 ? '+' : '';
  if (kind === 'e') return sign + number.toExponential(precision ?? 6);
  if (kind === 'o') return sign + number.toString(8);
  if (kind === 'x' || kind === 'X')
    return sign + (kind === 'x' ? number.toString(16) : number.toString(16).toUpperCase());
  const [integer = '', ...fraction] = number.toFixed(whole ? 0 : (precision ?? 6)).split('.');
  return sign + [flags.includes(',') ? integer.replace(/\B(?=(\d{3})+$)/g, ',') : integer, ...fraction].join('.');
}
