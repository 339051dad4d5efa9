import { readEnvironment, readVersion } from '../core/launch/environment.ts';
import { inspectLock } from '../core/launch/lock.ts';
import { findPaths } from '../core/launch/paths.ts';
import { exitWith } from './exit.ts';

interface Subcommand {
  readonly usage: string;
  readonly summary: string;
  /** It answers --help itself. */
  readonly ownHelp?: boolean;
  /** Gives the exit status. Each loads its own code, so that none pays for another's. */
  run(args: string[]): Promise<number>;
}

const launchers = () => import('./launchers.ts');

function container(mode: string, summary: string): Subcommand {
  return { usage: '[OPTIONS]', summary, run: async (args) => (await launchers()).runContainer([mode, ...args]) };
}

const SUBCOMMANDS: Readonly<Record<string, Subcommand>> = {
  console: container('console', 'Run the container with a local console (the default)'),
  server: container('server', 'Run the container in the foreground, with SSH only'),
  run: container('run', 'Like server, and log to standard output'),
  start: {
    usage: '[OPTIONS]',
    summary: 'Start the container in the background, and return when it is ready',
    run: async (args) => (await launchers()).runStart(args),
  },
  stop: {
    usage: '[--timeout SECONDS] [--force] [--all]',
    summary: 'Shut the container down and wait for it; --all stops its standbys too',
    run: async (args) => (await launchers()).runStop(args),
  },
  status: {
    usage: '[--json]',
    summary: 'Say whether the container is running',
    run: async (args) => (await launchers()).runStatus(args),
  },
  passwd: {
    usage: '[--admin] [--random] [USER]',
    summary: "Set a user's password, whether the container is running or not",
    ownHelp: true,
    run: async (args) => (await import('../bundles/security/cli.ts')).runPasswd(args, readEnvironment(findPaths())),
  },
  client: {
    usage: '[OPTIONS] [COMMAND]',
    summary: 'Run a command in the container over SSH, or open its console',
    ownHelp: true,
    async run(args) {
      const paths = findPaths();
      // A stale lock may be that of a container in another pid namespace, which a client can reach all the same.
      const mayBeRunning = (): boolean => ['held', 'stale'].includes(inspectLock(paths).state);
      return (await import('../bundles/ssh-client/cli.ts')).runClient(args, readEnvironment(paths), mayBeRunning);
    },
  },
  init: {
    usage: '[FOLDER]',
    summary: 'Copy the missing default files into a base',
    run: async (args) => (await launchers()).runInit(args),
  },
  new: {
    usage: 'NAME',
    summary: 'Make a folder with a typed bundle and its test',
    run: async (args) => (await import('./new.ts')).runNew(args),
  },
  pack: {
    usage: '[FOLDER]',
    summary: 'Make a tarball of a bundle with its dependencies, in the current folder',
    run: async (args) => (await import('./pack.ts')).runPack(args),
  },
};

function help(): string {
  const rows = Object.entries(SUBCOMMANDS).map(
    ([name, { usage, summary }]) => `  ${`${name} ${usage}`.padEnd(44)}${summary}`,
  );
  return `Usage: cruet [COMMAND]

${rows.join('\n')}

OPTIONS
  clean, cleanall                             First forget the installed bundles and their files; cleanall empties data/
  debug, debugs                               Open Node's inspector on 127.0.0.1:9229; debugs waits for a debugger
  standby                                     If a container is running in the base, wait and take over when it ends
  rescue                                      Install and start again the bundles that a login needs
  -Dkey=value                                 Set a system property

The base is KARAF_BASE, or else the current folder. KARAF_ETC and KARAF_DATA move etc/ and data/.`;
}

async function dispatch(args: string[]): Promise<number> {
  const [first = 'console', ...rest] = args;
  const subcommand = Object.hasOwn(SUBCOMMANDS, first) ? SUBCOMMANDS[first] : undefined;
  if (!subcommand?.ownHelp && (first === 'help' || args.includes('--help') || args.includes('-h'))) {
    console.log(help());
    return 0;
  }
  if (first === '--version') {
    console.log(readVersion());
    return 0;
  }
  // As with Karaf's launcher, `cruet clean` means the console, cleaned first.
  return subcommand ? subcommand.run(rest) : (await launchers()).runContainer(args);
}

exitWith(dispatch(process.argv.slice(2)));
