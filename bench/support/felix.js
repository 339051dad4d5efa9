import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { harness } from './harness.js';

const JAR = '/usr/share/java/org.apache.felix.framework.jar';

/** Compiles the peer, and gives the function that runs it and returns what it printed. */
export function prepareFelix(cleanup) {
  if (!existsSync(JAR)) throw new Error("Install Debian's libfelix-framework-java and default-jdk-headless");
  const folder = harness.temporaryFolder(cleanup);
  execFileSync('javac', ['-cp', JAR, '-d', folder, join(harness.HOME, 'bench/peers/FelixPeer.java')]);
  // Without these, this Felix spends its time on access errors under a modern Java.
  const opens = ['java.net', 'java.security'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
  const java = [...opens, '-cp', JAR + delimiter + folder, 'FelixPeer', join(folder, 'cache')];
  return (...args) => execFileSync('java', [...java, ...args], { encoding: 'utf8' });
}
