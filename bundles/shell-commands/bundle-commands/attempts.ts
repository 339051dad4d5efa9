import { CruetError, messageOf } from 'cruet';
import { maskUrls } from '../../../lib/text/redaction.ts';

/** Tries every item, then fails with each cause. The kernel's messages may quote a URL, so they are masked. */
export async function tryEach<T>(
  items: readonly T[],
  signal: AbortSignal,
  action: (item: T) => Promise<unknown>,
): Promise<void> {
  const causes = new Set<string>();
  const codes = new Set<string | undefined>();
  for (const item of items) {
    signal.throwIfAborted();
    try {
      await action(item);
    } catch (error) {
      causes.add(maskUrls(messageOf(error)));
      codes.add(error instanceof CruetError ? error.code : undefined);
    }
  }
  const [sharedCode] = codes.size === 1 ? codes : [];
  if (causes.size > 0) throw new CruetError(sharedCode ?? 'BUNDLE_COMMAND_FAILED', [...causes].join('\n'));
}
