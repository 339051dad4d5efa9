import { codeOf, messageOf } from '../core/errors.ts';

/** Ends the process with a subcommand's status, or with its error. */
export function exitWith(outcome: Promise<number>): void {
  outcome.then(exit, (error: unknown) => {
    const explained = typeof codeOf(error) === 'string';
    console.error(explained ? messageOf(error) : error);
    exit(1);
  });
}

function exit(status: number): void {
  // Writes to a pipe may still be queued.
  process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
}
