import { resolve } from 'node:path';
import { type BundleContext, CruetError } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { FORWARDED_AGENT, type ForwardedAgent } from 'cruet/ssh';
import type { Connection } from './connect.ts';
import { converse } from './conversation.ts';
import { DEFAULT_DELAY_SECONDS, retrying } from './retry.ts';

export function sshCommand(context: BundleContext): Command {
  return defineCommand({
    scope: 'ssh',
    name: 'ssh',
    description: 'Connects to a remote SSH server',
    details:
      'Logs in with an agent (also one forwarded with ssh -A), then with keys, then with a password. ' +
      'Host keys are kept in etc/known_hosts, and a server whose key has changed is refused.',
    role: 'admin',
    arguments: {
      hostname: { description: 'The server, as host or user@host', required: true },
      command: { description: 'A command to run there; without it, a console opens', many: true, verbatim: true },
    },
    options: {
      port: { flags: ['-p', '--port'], type: 'integer', default: 22, description: 'The port of the server' },
      username: { flags: ['-l', '--username'], description: 'The user to log in as; by default, your own name' },
      password: { flags: ['-P', '--password'], secret: true, description: 'The password to log in with' },
      keyfile: { flags: ['-k', '--keyfile'], complete: 'path', description: 'A private key to log in with' },
      retries: { flags: ['-r', '--retries'], type: 'integer', default: 0, description: 'How often to try again' },
      quiet: { flags: ['-q'], type: 'boolean', description: 'Accept the key of an unknown host without asking' },
    },

    async run(invocation) {
      const { args, options, session } = invocation;
      const { port, password, keyfile, retries } = options;
      const at = args.hostname.lastIndexOf('@');
      const host = args.hostname.slice(at + 1).replace(/^\[(.*)\]$/, '$1');
      const user = options.username ?? (at > 0 ? args.hostname.slice(0, at) : session.identity.user);
      if (!/^[\w.:%-]+$/.test(host)) throw new CruetError('SSH_BAD_TARGET', 'Name the server as host or user@host');
      if (port < 1 || port > 65535) throw new CruetError('SSH_BAD_TARGET', 'The port must be from 1 to 65535');
      // An ACL file may open the command to others, but not the files and keys of the process.
      if (keyfile) await invocation.requireRole('admin', 'Reading a key file');
      const isAdmin = await session.hasRole('admin');

      const { connect } = await import('./connect.ts');
      const command = args.command.join(' ') || undefined;
      const status = await converse(context, invocation, command, async (operator, signal) => {
        const attempt = (): Promise<Connection> =>
          connect({
            host,
            port,
            credentials: {
              user,
              password,
              keyFile: keyfile && resolve(context.framework.paths.base, keyfile),
              forwardedAgent: session.state.get(FORWARDED_AGENT) as ForwardedAgent | undefined,
              useOwnKeys: isAdmin,
            },
            environment: context.framework,
            operator,
            unknownHost: options.quiet ? 'accept' : 'ask',
            // Nobody passes for another user in the audit log.
            localContainer: isAdmin && user === session.identity.user ? 'key' : 'known',
            signal,
          });
        await invocation.warn(`Connecting to host ${host} on port ${port}`);
        const open = await retrying(attempt, { retries, delaySeconds: DEFAULT_DELAY_SECONDS, operator, signal });
        await invocation.warn('Connected').catch(() => undefined);
        return open;
      });
      invocation.setStatus(status);
    },
  });
}
