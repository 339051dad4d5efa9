const UNSAFE = /[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;
const NAMED: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Spells out whatever could begin a new line, steer a terminal or reorder what is shown. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, (unsafe) => NAMED[unsafe] ?? `\\u${unsafe.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** An entry's message and fields, on one line. */
export function messageLine({ message, fields }: { message: string; fields?: string }): string {
  return escapeControls(fields === undefined ? message : `${message} ${fields}`);
}

/** Indented, so that no line of a stack can pass for an entry. Each line ends with a line feed. */
export function stackLines(stack: string | undefined): string {
  return (stack?.split(/\r?\n/) ?? []).map((line) => `  ${escapeControls(line)}\n`).join('');
}

/** Such as `2026-03-01T14:05:09.042+01:00`. */
export function localTime(time: number): string {
  const offset = -new Date(time).getTimezoneOffset();
  const clock = new Date(time + offset * 60_000).toISOString().slice(0, -1);
  const zone = new Date(Math.abs(offset) * 60_000).toISOString().slice(11, 16);
  return `${clock}${offset < 0 ? '-' : '+'}${zone}`;
}
