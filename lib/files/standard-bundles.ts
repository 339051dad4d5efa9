/** The bundles that run in every base unless someone has turned them off, with their symbolic names. */
export const STANDARD_BUNDLES: ReadonlyMap<string, string> = new Map([
  ['config-admin', 'cruet.config-admin'],
  ['features', 'org.apache.karaf.features.core'],
  ['http', 'cruet.http'],
  ['instance', 'cruet.instance'],
  ['log', 'cruet.log'],
  ['management', 'org.apache.karaf.management.server'],
  ['scr', 'cruet.scr'],
  ['security', 'cruet.security'],
  ['sftp', 'cruet.sftp'],
  ['shell', 'cruet.shell'],
  ['shell-commands', 'cruet.shell-commands'],
  ['ssh-client', 'cruet.ssh.client'],
  ['ssh-server', 'org.apache.karaf.shell.ssh'],
]);

/** Without any one of these, nobody can log in over SSH and run `bundle:start`. */
export const LOGIN_BUNDLES: readonly string[] = ['config-admin', 'security', 'shell', 'shell-commands', 'ssh-server'];

/** The system property that lists the standard bundles that are turned off. */
export const OFF_PROPERTY = 'cruet.bundles.off';

export function standardLocation(name: string): string {
  return `mvn:cruet/${name}/LATEST/tgz`;
}

export function standardNameOf(symbolicName: string): string | undefined {
  return [...STANDARD_BUNDLES].find(([, each]) => each === symbolicName)?.[0];
}
