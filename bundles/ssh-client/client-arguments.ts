import { CruetError } from 'cruet';
import { DEFAULT_DELAY_SECONDS } from './retry.ts';

export const USAGE = `Usage: client [options] [command]

Runs a command in the local container, or on any SSH server. With no command, opens a console.

  -a [port]      the port to connect to (by default, the local container's)
  -h [host]      the host to connect to (by default, the local container's)
  -u [user]      the user to log in as (by default, the first in etc/users.properties)
  -p [password]  the password to log in with
  -k [file]      a private key to log in with
  -r [attempts]  how often to try again while the server cannot be reached
  -d [delay]     the seconds between attempts (${DEFAULT_DELAY_SECONDS} by default)
  -t [timeout]   give up after this many milliseconds without input or output
  -b             run the commands on standard input, up to the first that fails
  -f [file]      run the commands in a file, up to the first that fails
  -v             say more about the connection; -l [0-4] does the same from level 2
  --help         show this text
  --             end the options

The exit status is the command's, or 1 if it could not be run.
`;

export interface ClientArguments {
  help: boolean;
  verbose: boolean;
  batch: boolean;
  retries: number;
  delaySeconds: number;
  port?: number;
  host?: string;
  user?: string;
  password?: string;
  keyFile?: string;
  idleTimeout?: number;
  file?: string;
  command?: string;
}

const TEXT_OPTIONS = { '-h': 'host', '-u': 'user', '-p': 'password', '-k': 'keyFile', '-f': 'file' } as const;

/** Options end at the first other word, so that a command keeps its own. */
export function parseClientArguments(args: readonly string[]): ClientArguments {
  const parsed: ClientArguments = {
    help: false,
    verbose: false,
    batch: false,
    retries: 0,
    delaySeconds: DEFAULT_DELAY_SECONDS,
  };
  const words = [...args];
  while (words[0]?.startsWith('-')) {
    const flag = String(words.shift());
    const text = (): string => words.shift() ?? misuse(`${flag} needs a value`);
    const number = (min: number, max: number, form = /^\d+$/): number => {
      const value = text();
      const fits = form.test(value) && Number(value) >= min && Number(value) <= max;
      return fits ? Number(value) : misuse(`${flag} needs a number from ${min} to ${max}, not "${value}"`);
    };
    if (flag === '--') break;
    if (flag in TEXT_OPTIONS) parsed[TEXT_OPTIONS[flag as keyof typeof TEXT_OPTIONS]] = text();
    else if (flag === '-a') parsed.port = number(1, 65535);
    else if (flag === '-r') parsed.retries = number(0, 1_000_000);
    else if (flag === '-d') parsed.delaySeconds = number(0, 86_400, /^\d+(\.\d+)?$/);
    else if (flag === '-t') parsed.idleTimeout = number(0, 2 ** 31 - 1);
    else if (flag === '-l') parsed.verbose = number(0, 4) >= 2;
    else if (/^-v+$/.test(flag)) parsed.verbose = true;
    else if (flag === '-b') parsed.batch = true;
    else if (flag === '--help') parsed.help = true;
    // Not the whole word, which may be -p and a password run together.
    else
      misuse(
        `Unknown option ${flag.startsWith('--') ? flag.split('=')[0] : flag.slice(0, 2)}${/^-\w./.test(flag) ? '…' : ''}`,
      );
  }
  if (words.length > 0) parsed.command = words.join(' ');
  if (words.length > 0 && (parsed.batch || parsed.file !== undefined)) misuse('Give a command, or -b or -f, not both');
  return parsed;
}

function misuse(message: string): never {
  throw new CruetError('USAGE', `${message}. See client --help`);
}
