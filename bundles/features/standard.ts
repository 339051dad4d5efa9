import type { Descriptor } from './descriptor/parse.ts';

export const STANDARD_URL = 'cruet:standard';

interface StandardFeature {
  readonly description: string;
  /** Folders of bundles/. */
  readonly bundles: readonly string[];
  readonly needs?: readonly string[];
}

/** Part of this bundle and not of a base, so each release brings its own list. The names are Karaf's. */
const STANDARD_FEATURES: Readonly<Record<string, StandardFeature>> = {
  cluster: {
    description: 'Settings, bundles and features shared through etcd',
    bundles: ['cluster'],
    needs: ['config'],
  },
  config: { description: 'Settings from etc/, checked and delivered live', bundles: ['config-admin'] },
  http: { description: 'The HTTP server that bundles add routes to', bundles: ['http'], needs: ['config'] },
  instance: { description: 'Commands that make and run child containers', bundles: ['instance'], needs: ['shell'] },
  jaas: { description: 'Users, roles and the audit log', bundles: ['security'], needs: ['config'] },
  log: { description: 'The log file and its levels', bundles: ['log'] },
  management: { description: 'MBeans, health checks and metrics', bundles: ['management'], needs: ['http', 'jaas'] },
  scr: { description: 'Commands for class components', bundles: ['scr'] },
  sftp: { description: 'The base as a file system, over SFTP and SCP', bundles: ['sftp'], needs: ['ssh'] },
  shell: { description: 'The console and its commands', bundles: ['shell', 'shell-commands'], needs: ['jaas'] },
  ssh: { description: 'The SSH server and client', bundles: ['ssh-server', 'ssh-client'], needs: ['shell'] },
  webconsole: {
    description: 'The web console, at /system/console',
    bundles: ['webconsole'],
    needs: ['http', 'log', 'shell'],
  },
};

export function standardDescriptor(version: string): Descriptor {
  const repository = `standard-${version}`;
  const features = Object.entries(STANDARD_FEATURES).map(([name, { description, bundles, needs = [] }]) => ({
    ...{ name, version, description, details: '', hidden: false, install: 'manual' as const },
    dependencies: needs.map((each) => ({ name: each })),
    bundles: bundles.map((each) => ({ location: `mvn:cruet/${each}/LATEST/tgz`, start: true, dependency: false })),
    ...{ configs: [], files: [], conditionals: [], repository, repositoryUrl: STANDARD_URL },
  }));
  return { name: repository, url: STANDARD_URL, digest: version, repositories: [], features };
}
