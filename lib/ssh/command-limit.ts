import { CruetError } from 'cruet';

/** A command travels in one packet, and servers need take no larger one than this. */
const MAX_COMMAND_BYTES = 32_000;

export const COMMAND_TOO_LONG = `The command is longer than ${MAX_COMMAND_BYTES} bytes. Send it as input`;

export function requireCommandToFit(command: string): void {
  if (Buffer.byteLength(command) > MAX_COMMAND_BYTES) throw new CruetError('SSH_TOO_LONG', COMMAND_TOO_LONG);
}
