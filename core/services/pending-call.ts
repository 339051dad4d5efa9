import type { Bundle } from '../contracts/bundle.ts';
import type { Owner } from '../resources/owner.ts';
import { GRACE_MS, stoppedBeforeAnswer } from '../resources/stopped-calls.ts';

/**
 * A released timer never fires, so the answer of a bundle that has stopped may never come. The stop alone fails no
 * call, since the call may be what is restarting the bundle.
 */
export function unlessWorkIsLost<T>(answer: Promise<T>, owner: Owner, bundle: Bundle): Promise<T> {
  const guarded = new Promise<T>((resolve, reject) => {
    const fail = (): void => {
      // A caller that does not wait is not to crash of it.
      guarded.catch(() => {});
      reject(stoppedBeforeAnswer(bundle.name));
    };
    let timer: NodeJS.Timeout | undefined;
    const stopListening = owner.whenWorkIsLost(() => {
      timer = setTimeout(fail, GRACE_MS).unref();
    });
    answer.then(resolve, reject).then(() => {
      stopListening();
      clearTimeout(timer);
    });
  });
  return guarded;
}
