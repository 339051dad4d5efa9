import { join } from 'node:path';
import { HOME, lacks } from './programs.ts';

/** .ci/run puts OpenSSH 10.5 here. Since 10.3, scp and sftp copy folders with other requests than before. */
const NEWER = join(HOME, '.cache/openssh/bin');

/** The versions of OpenSSH to test with. `program` gives the path of one of its programs. */
export const OPENSSH = [
  { version: "the system's OpenSSH", program: (name) => name },
  ...(lacks(join(NEWER, 'scp')) ? [] : [{ version: 'OpenSSH 10.5', program: (name) => join(NEWER, name) }]),
];
