import { afterAll } from 'vitest';
import { startContainer } from './container.ts';

/** Gives a `cleanup` whose tasks run after the tests of the file or suite. */
export function afterFile() {
  const cleanups = [];
  afterAll(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });
  return (cleanup) => cleanups.push(cleanup);
}

/** One container for all the tests of a file. Call it at the top level. */
export function sharedContainer(options = {}) {
  return startContainer({ ...options, cleanup: afterFile() });
}

/** What a command line that must fail prints, on either stream. */
export async function failureOf(container, command, user = 'karaf') {
  const { status, stdout, stderr } = await container.ssh(command, { user });
  if (status === 0) throw new Error(`"${command}" succeeded:\n${stdout}${stderr}`);
  return stdout + stderr;
}
