import { escapeControls } from '../../../lib/text/log-format.ts';

/** Makes text safe to show on a terminal, keeping its line ends and tabs. */
export function escapeLines(text: string): string {
  return text.replace(/[^\n\t]+/g, escapeControls);
}

/** A word as it would have to be typed. */
export function quote(word: string): string {
  return /^(?!=|\/[/*])[\p{L}\p{N}_.,:@=+*~/-]+$/u.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
