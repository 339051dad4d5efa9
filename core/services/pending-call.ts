import type { Bundle } from '../contracts/bundle.ts';
import { CruetError } from '../errors.ts';
import type { Owner } from '../resources/owner.ts';

/**
 * A released timer never fires, so the answer of a bundle that has stopped may never come. The stop alone fails no
 * call, since the call may be what is restarting the bundle.
 */
export function unlessWorkIsLost<T>(answer: Promise<T>, owner: Owner, bundle: Bundle): Promise<T> {
  const guarded = new Promise<T>((resolve, reject) => {
    const fail = (): void => {
      // A caller that does not wait is not to crash of it.
      guarded.catch(() => {});
      const message = `${bundle.name} stopped before it had answered. Check what it got done, then try again.`;
      reject(new CruetError('BUNDLE_STOPPED', message));
    };
    answer.finally(owner.whenWorkIsLost(fail)).then(resolve, reject);
  });
  return guarded;
}
