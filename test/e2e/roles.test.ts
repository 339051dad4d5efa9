import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { sharedContainer } from '../support/shared-container.ts';
import { connectWithLibrary } from '../support/ssh.ts';
import { FILES, ROWS } from './roles-table.ts';

/** From the least role up, with the user who holds it. */
const USERS = { viewer: 'viewer', manager: 'manager', admin: 'karaf' };
const ROLES = Object.keys(USERS);
const REFUSAL = /^(Command not found|(Error executing command: )?Insufficient credentials)/m;

const container = await sharedContainer({ files: FILES });
const connections = {};
for (const role of ROLES) connections[role] = await connectWithLibrary(container, { username: USERS[role] }, afterAll);

/** On a connection that stays open, which is many times quicker than a login for each row. */
async function runAs(role, script) {
  const connection = connections[role];
  const channel = (await promisify(connection.exec).call(connection, script)).end();
  const [[status], ...outputs] = await Promise.all([once(channel, 'close'), text(channel), text(channel.stderr)]);
  return { status, output: outputs.join('') };
}

const commandOf = ([, line]) => line.split(' ')[0];
const refusals = () => container.read('data/security/audit.log').split(' refusal ').length;

test.each(ROLES)('%s is offered exactly the commands that have a row for that role', async (role) => {
  const offered = (await container.json('help', { user: USERS[role] })).map(({ command }) => command);
  const rows = ROWS.filter(([least]) => ROLES.indexOf(least) <= ROLES.indexOf(role));
  expect(offered.sort(), 'roles-table.ts needs a row for each command').toEqual(
    [...new Set(rows.map(commandOf))].sort(),
  );
});

test.each(ROWS)('%s: %s', async (least, line, { before, after, fails } = {}) => {
  for (const role of ROLES) {
    const allowed = ROLES.indexOf(role) >= ROLES.indexOf(least);
    const refusedBefore = refusals();
    const script = allowed ? [before, line, after].filter(Boolean).join('; ') : line;
    const { status, output } = await runAs(role, script);
    expect(
      { refused: REFUSAL.test(output), audited: refusals() > refusedBefore, succeeded: status === 0 },
      `${role} got: ${output.slice(0, 500)}`,
    ).toEqual({ refused: !allowed, audited: !allowed, succeeded: allowed && !fails });
    if (allowed && fails) expect(output).toContain(fails);
  }
});
