import { type BundleContext, CruetError } from 'cruet';
import { type Command, defineCommand, type Invocation, Shell } from 'cruet/shell';
import type { Identity, Security } from '../api.ts';
import { FILE_REALM } from '../users/file-realm.ts';
import { FIRST_USER } from '../users/first-start.ts';

const COMMON = { scope: 'jaas', role: 'viewer', readOnly: false } as const;
const USER = { description: 'Whom to act as', default: FIRST_USER } as const;
const REALM = { description: 'The realm of that user', default: FILE_REALM } as const;

/** `su` and `sudo`. Each opens a session of its own, so the caller's never holds more than the caller's roles. */
export function switchUserCommands(context: BundleContext, security: Security): Command[] {
  async function logIn(
    { ask, session }: Pick<Invocation, 'ask' | 'session'>,
    user: string,
    realm: string,
  ): Promise<Identity> {
    const password = await ask(`Password for ${user}: `, { hidden: true });
    if (password === undefined) throw new CruetError('BAD_PASSWORD', 'A password must be typed. With ssh, add -t');
    const { origin } = session.identity;
    const identity = await security.login({ realm, user, origin, credential: { type: 'password', password } });
    if (identity) return identity;
    throw new CruetError('LOGIN_REFUSED', 'The login was refused. log:display says why.');
  }

  function inShell(serve: (shell: Shell) => Promise<number>): Promise<number> {
    const [shell] = context.references(Shell);
    if (shell) return shell.run(serve);
    throw new CruetError('NO_SHELL', 'The shell is restarting. Try again.');
  }

  return [
    defineCommand({
      ...COMMON,
      name: 'su',
      description: 'Opens a console as another user, whose password it asks for',
      details: 'logout or Ctrl-D returns to your own console.',
      arguments: { user: USER },
      options: { realm: REALM },
      async run(invocation) {
        const { args, options, signal, withTerminal } = invocation;
        const identity = await logIn(invocation, args.user, options.realm);
        await withTerminal((terminal) => {
          const { input, write } = terminal;
          return inShell((shell) => shell.interact({ identity, input, write, writeError: write, terminal, signal }));
        });
      },
    }),
    defineCommand({
      ...COMMON,
      name: 'sudo',
      description: 'Runs a command as another user, whose password it asks for',
      details: 'Variables and drafts are not shared with it, so give the steps of a task as one quoted line.',
      arguments: {
        command: { description: 'A command, or a quoted line', required: true, many: true, verbatim: true },
      },
      options: { user: USER, realm: REALM },
      async run(invocation) {
        const { args, options, input, signal, write, warn, setStatus } = invocation;
        const identity = await logIn(invocation, options.user, options.realm);
        const writeError = (data: string | Uint8Array) => warn(Buffer.from(data).toString().replace(/\n$/, ''));
        const channel = { identity, input, write, writeError, signal };
        setStatus(await inShell((shell) => shell.execute(channel, lineOf(args.command))));
      },
    }),
  ];
}

function lineOf(words: readonly string[]): string {
  return words.length === 1 ? words.join() : words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
}
