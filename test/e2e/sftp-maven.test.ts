import { createHash } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { create as createTarball } from 'tar';
import { expect, test } from 'vitest';
import { startContainer } from '../support/container.ts';
import { lacks, run, skipsWithout, temporaryFolder, writeFiles } from '../support/programs.ts';
import { debrisIn } from '../support/sftp.ts';

/** Debian keeps Maven's plugins here, so the test needs no network. */
const DEBIAN_REPOSITORY = '/usr/share/maven-repo';
const PLUGIN = 'org/apache/maven/plugins/maven-deploy-plugin/3.0.0';
const WAGON = 'org/apache/maven/wagon/wagon-ssh/3.5.3';
const missingPlugins = [PLUGIN, WAGON].filter((path) => !existsSync(join(DEBIAN_REPOSITORY, path)));
const cannotRun = lacks('mvn', 'ssh-keyscan') || skipsWithout(missingPlugins);

const POM = `<project><modelVersion>4.0.0</modelVersion>
  <groupId>com.acme</groupId><artifactId>uploader</artifactId><version>1</version><packaging>pom</packaging>
  <build>
    <extensions><extension>
      <groupId>org.apache.maven.wagon</groupId><artifactId>wagon-ssh</artifactId><version>3.5.3</version>
    </extension></extensions>
    <plugins><plugin><artifactId>maven-deploy-plugin</artifactId><version>3.0.0</version></plugin></plugins>
  </build></project>`;

const settingsWith = (permissions) => `<settings>
  <mirrors><mirror><id>debian</id><mirrorOf>*</mirrorOf><url>file://${DEBIAN_REPOSITORY}</url></mirror></mirrors>
  <servers><server>
    <id>remote-repository</id><username>karaf</username><password>karaf-secret</password>${permissions}
  </server></servers></settings>`;

test.skipIf(cannotRun)(
  'mvn deploy:deploy-file fills system/, and the artifact runs',
  { timeout: 240_000 },
  async () => {
    const container = await startContainer();
    const home = temporaryFolder();
    const hostKeys = await run('ssh-keyscan', ['-4', '-t', 'rsa', '-p', String(container.port), 'localhost']);
    writeFiles(home, { 'pom.xml': POM, '.ssh/known_hosts': hostKeys.stdout });

    const deploy = async (version, permissions = '') => {
      const command = `{ scope: 'greeter', name: 'version', description: 'Tells', run: () => '${version}' }`;
      writeFiles(home, {
        '.m2/settings.xml': settingsWith(permissions),
        'package/package.json': { name: 'greeter', version, main: 'index.ts' },
        'package/index.ts': `import { Command } from 'cruet/shell';
        export function start(context) { context.provide(Command, ${command}); }`,
      });
      const file = `greeter-${version}.tgz`;
      await createTarball({ file: join(home, file), cwd: home, gzip: true }, ['package']);
      const artifact = [`-Dfile=${file}`, '-DgroupId=com.acme', '-DartifactId=greeter', `-Dversion=${version}`];
      const args = [
        '-B',
        'deploy:deploy-file',
        ...artifact,
        '-Dpackaging=tgz',
        `-Durl=scp://localhost:${container.port}/system`,
      ];
      const env = { HOME: home, MAVEN_OPTS: `-Duser.home=${home} -XX:TieredStopAtLevel=1` };
      const { status, stdout } = await run('mvn', args, { cwd: home, env, timeout: 110_000 });
      expect(stdout).toContain('BUILD SUCCESS');
      expect(status).toBe(0);
      const stored = `system/com/acme/greeter/${version}/${file}`;
      const bytes = readFileSync(join(home, file));
      expect(readFileSync(container.path(stored))).toEqual(bytes);
      expect(container.read(`${stored}.sha1`).trim()).toBe(createHash('sha1').update(bytes).digest('hex'));
      return statSync(container.path(stored));
    };

    await deploy('1.0.0');
    const { mode } = await deploy(
      '1.1.0',
      '<filePermissions>640</filePermissions><directoryPermissions>750</directoryPermissions>',
    );
    expect(mode & 0o777).toBe(0o640);
    expect(statSync(container.path('system/com/acme/greeter/1.1.0')).mode & 0o777).toBe(0o750);
    expect(container.read('system/com/acme/greeter/maven-metadata.xml')).toMatch(/>1\.0\.0<.*>1\.1\.0</s);
    expect(debrisIn(container.base)).toEqual([]);
    await container.exec('bundle:install -s mvn:com.acme/greeter/1.0.0/tgz');
    expect(await container.exec('greeter:version')).toBe('1.0.0\n');
  },
);
