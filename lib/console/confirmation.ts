import { CruetError } from 'cruet';
import type { Invocation } from 'cruet/shell';

/** Returns once the user has said yes. `hint` is the error when nobody is there to ask. */
export async function confirm(invocation: Invocation, question: string, hint: string): Promise<void> {
  if (!invocation.interactive) throw new CruetError('CONFIRMATION_NEEDED', hint);
  for (;;) {
    const answer = (await invocation.ask(`${question} (yes/no): `))?.trim().toLowerCase();
    if (answer === 'yes' || answer === 'y') return;
    if (answer === undefined || answer === 'no' || answer === 'n' || invocation.signal.aborted) {
      throw new CruetError('NOT_CONFIRMED', 'Not confirmed, so nothing was changed.');
    }
  }
}
