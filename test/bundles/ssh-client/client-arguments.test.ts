import { expect, test } from 'vitest';
import { parseClientArguments } from '../../../bundles/ssh-client/client-arguments.ts';

const parse = (line) => parseClientArguments(line.split(' '));

test.each([
  ['-r 20 -d 3 feature:install -r X', { retries: 20, delaySeconds: 3, command: 'feature:install -r X' }],
  ['system:shutdown -f', { command: 'system:shutdown -f', delaySeconds: 2, retries: 0 }],
  ['-p -secret -u me -a 22 -h db', { password: '-secret', user: 'me', port: 22, host: 'db' }],
  ['-v -k id -t 500 -f script', { verbose: true, keyFile: 'id', idleTimeout: 500, file: 'script' }],
  ['-l 0 -b', { verbose: false, batch: true }],
  ['-- --help', { help: false, command: '--help' }],
])('%s', (line, expected) => {
  expect(parse(line)).toMatchObject(expected);
});

test.each([
  ['-a', '-a needs a value'],
  ['-a 70000', '-a needs a number from 1 to 65535, not "70000"'],
  ['-r 1.5', '-r needs a number'],
  ['-b echo', 'not both'],
  ['-psesame', 'Unknown option -p…. See'],
  ['--password=sesame', 'Unknown option --password. See'],
])('%s is refused', (line, message) => {
  expect(() => parse(line)).toThrow(message);
});
