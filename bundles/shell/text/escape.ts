const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;
const NAMED: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function escapeControl(character: string): string {
  const code = character.charCodeAt(0).toString(16);
  return NAMED[character] ?? (code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`);
}

/** Makes text safe to show on one line of a terminal. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, escapeControl);
}

/** The same, keeping line ends and tabs. */
export function escapeLines(text: string): string {
  return text.replace(CONTROLS, (character) => ('\n\t'.includes(character) ? character : escapeControl(character)));
}

/** A word as it would have to be typed. */
export function quote(word: string): string {
  return /^(?!=|\/[/*])[\p{L}\p{N}_.,:@=+*~/-]+$/u.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
