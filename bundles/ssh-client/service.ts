import { resolve } from 'node:path';
import type { BundleContext } from 'cruet';
import type { SshClient } from 'cruet/ssh';
import { converse } from './conversation.ts';

export function sshClient(context: BundleContext): SshClient {
  return {
    async visit(invocation, { environment, command, user, password, keyFile }) {
      // An ACL file may open the calling command to others, but not the files and keys of the process.
      await invocation.requireRole('admin', 'Logging in to a container with its local key');
      const [{ connect }, { LocalContainer }] = await Promise.all([
        import('./connect.ts'),
        import('./local-container.ts'),
      ]);
      const local = new LocalContainer(environment);
      const address = await local.address();
      const credentials = {
        user: user ?? (await local.firstUser()),
        password,
        keyFile: keyFile && resolve(context.framework.paths.base, keyFile),
        useOwnKeys: false,
      };
      return converse(context, invocation, command, (operator, signal) =>
        connect({
          ...address,
          credentials,
          environment,
          operator,
          unknownHost: 'ask',
          localContainer: 'required',
          signal,
        }),
      );
    },
  };
}
