import { type Packet, REQUEST } from './wire.ts';

/**
 * Gives a function that is shown each request, and is true once: at the one with which OpenSSH's `scp -r` starts on a
 * folder.
 *
 * `scp` reports success only after it has ended its input and has had our exit status, so its folders can wait for that
 * end. Other clients report each file as it is closed, and many hang up when they are done. The test is narrow on
 * purpose: an `scp` that fails it is served like those others, which loses nothing.
 */
export function recogniseScp(clientSoftware: string | undefined): (request: Packet) => boolean {
  let isCandidate = clientSoftware?.startsWith('OpenSSH') ?? false;
  let previous: number | undefined;
  return (request) => {
    if (!isCandidate) return false;
    // lftp and sshfs also connect through OpenSSH's `ssh`, but ask for no limits. `sftp` asks for its working folder.
    isCandidate =
      previous === undefined ? request.is(REQUEST.extended, 'limits@openssh.com') : !request.is(REQUEST.realpath, '.');
    const startsFolder = previous === REQUEST.realpath && request.type === REQUEST.mkdir;
    previous = request.type;
    if (startsFolder) isCandidate = false;
    return startsFolder;
  };
}
