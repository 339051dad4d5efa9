import { Failure } from '../failures.ts';
import { builtin, flag } from './builtin.ts';

const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const MONTHS = 'January February March April May June July August September October November December'.split(' ');

export const date = builtin({
  name: 'date',
  description: "Prints the server's date and time",
  details: 'A format knows %Y %y %m %d %e %H %I %M %S %p %a %A %b %B %F %T %s %z %Z %n %t and %%.',
  arguments: { format: { default: '+%a %b %e %T %Z %Y', description: 'A plus sign, then the format' } },
  options: {
    utc: flag('Uses UTC', '-u', '--utc'),
    seconds: { type: 'integer', flags: ['-r'], description: 'Prints this moment, in seconds since 1970' },
  },
  run({ args, options }) {
    if (!args.format.startsWith('+')) throw new Failure('A format starts with +, as in: date +%F');
    const moment = options.seconds === undefined ? new Date() : new Date(options.seconds * 1000);
    if (Number.isNaN(moment.getTime())) throw new Failure(`${options.seconds} is too far from 1970`);
    const fields = fieldsOf(moment, options.utc ? 0 : -moment.getTimezoneOffset());
    return args.format.slice(1).replace(/%(.)/g, (all, letter: string) => fields[letter] ?? all);
  },
});

function fieldsOf(moment: Date, offsetMinutes: number): Record<string, string | undefined> {
  const two = (number: number): string => String(Math.floor(number)).padStart(2, '0');
  const local = new Date(moment.getTime() + offsetMinutes * 60_000);
  const [Y, m, d] = [String(local.getUTCFullYear()), two(local.getUTCMonth() + 1), two(local.getUTCDate())];
  const [H, M, S] = [local.getUTCHours(), local.getUTCMinutes(), local.getUTCSeconds()].map(two);
  const [A, B] = [DAYS[local.getUTCDay()], MONTHS[local.getUTCMonth()]];
  const z = `${offsetMinutes < 0 ? '-' : '+'}${two(Math.abs(offsetMinutes) / 60)}${two(Math.abs(offsetMinutes) % 60)}`;
  return {
    ...{ Y, m, d, H, M, S, A, B, z, n: '\n', t: '\t', '%': '%' },
    y: Y.slice(-2),
    e: d.replace(/^0/, ' '),
    I: two(Number(H) % 12 || 12),
    p: Number(H) < 12 ? 'AM' : 'PM',
    a: A?.slice(0, 3),
    b: B?.slice(0, 3),
    F: `${Y}-${m}-${d}`,
    T: `${H}:${M}:${S}`,
    s: String(Math.floor(moment.getTime() / 1000)),
    Z: offsetMinutes === 0 ? 'UTC' : z,
  };
}
