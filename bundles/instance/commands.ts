import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { type BundleContext, CruetError, messageOf } from 'cruet';
import { type Command, defineCommand, type Invocation } from 'cruet/shell';
import { SshClient } from 'cruet/ssh';
import type { Instances } from './instances.ts';

const scope = 'instance';
const role = 'admin';
const OPTIONS = {
  flags: ['-o', '--opts', '--java-opts'],
  secret: true,
  description: "System properties as -Dkey=value, and Node's flags, such as --max-old-space-size=512",
} as const;

export function instanceCommands(context: BundleContext, load: () => Promise<Instances>): Command[] {
  const name = { description: 'The instance', required: true, complete: async () => (await load()).names() } as const;
  const names = { ...name, description: 'The instances', many: true } as const;

  /** A wrong name changes nothing. After that, one instance's failure does not keep the others from their turn. */
  async function forEach(
    wanted: readonly string[],
    invocation: Pick<Invocation, 'signal'>,
    action: (instances: Instances, name: string) => Promise<void>,
  ): Promise<void> {
    const instances = await load();
    for (const each of wanted) await instances.child(each);
    const failures: string[] = [];
    for (const each of new Set(wanted)) {
      invocation.signal.throwIfAborted();
      await action(instances, each).catch((error) => failures.push(`${each}: ${messageOf(error)}`));
    }
    if (failures.length > 0) throw new CruetError('INSTANCE_FAILED', failures.join('\n'));
  }

  return [
    defineCommand({
      scope,
      name: 'create',
      description: 'Creates a child container with its own base and ports',
      details: 'The child has users of its own. instance:connect needs no password; instance:start says where one is.',
      role,
      arguments: { name: { description: 'The name of the instance, and of its folder', required: true } },
      options: {
        sshPort: { flags: ['-s', '--ssh-port'], type: 'integer', description: 'The SSH port; by default a free one' },
        httpPort: { flags: ['--http-port'], type: 'integer', description: 'The HTTP port; by default a free one' },
        sshHost: { flags: ['-a', '--address'], description: "Where SSH listens; by default as this container's does" },
        location: { flags: ['-l', '--location'], complete: 'path', description: 'Its base, absolute or in instances/' },
        options: OPTIONS,
        bare: { flags: ['-b', '--bare'], type: 'boolean', description: 'Deploy only what the console needs' },
        features: { flags: ['-f', '--feature'], many: true, description: 'A feature to install when it starts' },
        featureUrls: { flags: ['-furl', '--featureURL'], many: true, description: 'A repository of features' },
        verbose: { flags: ['-v', '--verbose'], type: 'boolean', description: 'List the files that were made' },
      },
      async run({ args, options, print }) {
        const { location, sshPort, httpPort } = await (await load()).create({ ...options, name: args.name });
        for (const folder of options.verbose ? ['etc', 'deploy'] : []) {
          for (const file of readdirSync(join(location, folder)))
            await print(`Created ${join(location, folder, file)}`);
        }
        return `Created ${args.name} in ${location}, with SSH port ${sshPort} and HTTP port ${httpPort}`;
      },
    }),

    defineCommand({
      scope,
      name: 'start',
      description: 'Starts instances, and waits until they are ready',
      role,
      arguments: { names },
      options: {
        options: { ...OPTIONS, description: 'Options in place of those it was created with, for this start' },
        debug: { flags: ['-d', '--debug'], type: 'boolean', description: "Open Node's inspector on 127.0.0.1:9229" },
        wait: { flags: ['-w', '--wait'], type: 'boolean', description: 'Changes nothing: the command always waits' },
      },
      run: (invocation) =>
        forEach(invocation.args.names, invocation, async (instances, each) => {
          const passwordFile = join((await instances.child(each)).location, 'data', 'security', 'initial-password');
          for (const warning of await instances.start(each, invocation.options)) await invocation.warn(warning);
          await invocation.print(`Started ${each}`);
          if (!existsSync(passwordFile)) return;
          await invocation.print(`The first password of its user karaf is in ${passwordFile}`);
          await invocation.print(`"instance:connect ${each}" needs none.`);
        }),
    }),

    defineCommand({
      scope,
      name: 'stop',
      description: 'Stops instances, and waits until they have ended',
      role,
      arguments: { names },
      options: {
        force: { flags: ['-f', '--force'], type: 'boolean', description: 'Kill one that has not stopped within 5 s' },
      },
      run: (invocation) =>
        forEach(invocation.args.names, invocation, async (instances, each) => {
          const wasRunning = await instances.stop(each, invocation.options);
          await invocation.print(wasRunning ? `Stopped ${each}` : `${each} is not running`);
        }),
    }),

    defineCommand({
      scope,
      name: 'destroy',
      description: 'Removes stopped instances, with their folders',
      role,
      arguments: { names },
      run: (invocation) =>
        forEach(invocation.args.names, invocation, async (instances, each) => {
          const note = await instances.destroy(each);
          await invocation.print(note ? `Forgot ${each}. ${note}` : `Destroyed ${each}`);
        }),
    }),

    defineCommand({
      scope,
      name: 'list',
      description: 'Lists this container and its children',
      role: 'viewer',
      listing: true,
      options: {
        location: { flags: ['-l', '--location'], type: 'boolean', description: 'Show the base in place of the name' },
        options: { flags: OPTIONS.flags, type: 'boolean', description: 'Show the options instead; needs admin' },
        noFormat: { flags: ['--no-format', '--no-color'], type: 'boolean', description: 'Leaves out titles and rules' },
      },
      async run({ options, requireRole }) {
        if (options.options) await requireRole('admin', "Reading an instance's options");
        const last = options.options ? 'Options' : options.location ? 'Location' : 'Name';
        const columns = [
          { key: 'sshPort', title: 'SSH Port', align: 'right' },
          { key: 'sshHost', title: 'SSH Host' },
          { key: 'httpPort', title: 'HTTP Port', align: 'right' },
          { key: 'state', title: 'State' },
          { key: 'pid', title: 'PID', align: 'right' },
          { key: last.toLowerCase(), title: last },
        ] as const;
        const all = await (await load()).list();
        const rows = all.map((row) => ({ ...row, options: options.options ? row.options : undefined }));
        return { columns, rows };
      },
    }),

    defineCommand({
      scope,
      name: 'status',
      description: 'Prints the state of an instance: Stopped, Starting, Started or Error',
      role: 'viewer',
      arguments: { name },
      run: async ({ args }) => (await (await load()).get(args.name)).state,
    }),

    defineCommand({
      scope,
      name: 'connect',
      description: 'Opens the console of an instance, or runs a command there',
      details: "Logs in with the instance's own etc/client.key, unless a password or a key is named.",
      role,
      arguments: {
        name,
        command: { description: 'A command to run there; without it, a console opens', many: true, verbatim: true },
      },
      options: {
        user: { flags: ['-u', '--username'], description: "The user to log in as; by default the instance's first" },
        password: { flags: ['-p', '--password'], secret: true, description: 'The password to log in with' },
        keyFile: { flags: ['-k', '--keyfile'], complete: 'path', description: 'A private key to log in with' },
      },
      async run(invocation) {
        const { args, options } = invocation;
        const environment = await (await load()).environmentOf(args.name);
        const client = context.get(SshClient);
        if (!client) throw new CruetError('NO_SSH_CLIENT', 'The ssh-client bundle is not running. Start it first.');
        const command = args.command.join(' ') || undefined;
        invocation.setStatus(await client.visit(invocation, { ...options, environment, command }));
      },
    }),
  ];
}
