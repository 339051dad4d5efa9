import type { Bundle } from 'cruet';
import type { Report } from 'cruet/shell';
import { escapeControls } from '../text/log-format.ts';

/** Such as `hello (7)`. */
export function label(bundle: Pick<Bundle, 'id' | 'name'>): string {
  return `${bundle.name} (${bundle.id})`;
}

export function identify({ id, name }: Bundle): { id: number; name: string } {
  return { id, name };
}

export function underlined(title: string): string[] {
  return [title, '-'.repeat(title.length)];
}

export function report(lines: readonly string[], json: unknown): Report {
  // The shell ends the last line only if it is open, so a final blank line needs its own line feed.
  return { text: lines.map(escapeControls).join('\n') + (lines.at(-1) === '' ? '\n' : ''), json };
}

/** One block of lines an item, with a blank line between them. */
export function blocks<T>(items: readonly T[], linesOf: (item: T) => readonly string[]): Report {
  const lines = items.flatMap((item, index) => (index === 0 ? linesOf(item) : ['', ...linesOf(item)]));
  return report(lines, items);
}
