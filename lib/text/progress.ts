import type { FetchOptions } from 'cruet';
import type { Invocation } from 'cruet/shell';
import { escapeControls } from './log-format.ts';

const REDRAW_MS = 100;
/** A line that wraps could not be drawn over. */
const MAX_LENGTH = 72;
const ERASE = '\r\x1b[K';

/** Lets Ctrl-C cancel `action`, and shows its progress on one line of a terminal for as long as it runs. */
export async function withProgress<T>(
  { signal, colour, write }: Pick<Invocation, 'signal' | 'colour' | 'write'>,
  action: (options: FetchOptions) => Promise<T>,
): Promise<T> {
  if (!colour) return action({ signal });
  let latest: string | undefined;
  let shown: string | undefined;
  const draw = (text: string): Promise<void> => write(ERASE + text).catch(() => undefined);
  const timer = setInterval(() => {
    if (latest === undefined || latest === shown) return;
    shown = latest;
    void draw(escapeControls(shown).slice(0, MAX_LENGTH));
  }, REDRAW_MS);
  const onProgress = (status: string): void => {
    latest = status;
  };
  try {
    return await action({ signal, onProgress });
  } finally {
    clearInterval(timer);
    if (shown !== undefined) await draw('');
  }
}
