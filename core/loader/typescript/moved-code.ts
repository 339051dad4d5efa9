// The compiler moves decorators past their class, and some field initialisers into the constructor. A comment before
// such code says where it came from, and stack traces are corrected by it.

const MARK = /\/\*@(\d+:\d+)\*\//g;

/** By file, then by line: the column of each mark, and the place in the source. */
const moved = new Map<string, Map<number, [number, string][]>>();
let correcting = false;

export function movedFrom(line: number, column: number): string {
  return `/*@${line}:${column}*/`;
}

/** The latest text under a name replaces the one before. */
export function noteMovedCode(file: string, text: string): void {
  moved.delete(file);
  if (!text.includes('/*@')) return;
  const marksIn = (line: string): [number, string][] =>
    [...line.matchAll(MARK)].map(({ index, 1: place }) => [index, `${place}`]);
  const lines = text.split('\n').map((line, at) => [at + 1, marksIn(line)] as const);
  moved.set(file, new Map(lines.filter(([, marks]) => marks.length > 0)));
}

/** Call it before any run is watched for changes to built-ins, since this is one. */
export function correctStackTraces(): void {
  const format = Error.prepareStackTrace;
  if (correcting || !format) return;
  correcting = true;
  Error.prepareStackTrace = (error, frames) => {
    let stack = format(error, frames);
    for (const frame of moved.size > 0 && typeof stack === 'string' ? frames : []) {
      const [file, line, column] = [frame.getScriptNameOrSourceURL(), frame.getLineNumber(), frame.getColumnNumber()];
      const marks = moved.get(file ?? '')?.get(line ?? 0);
      const [, place] = marks?.findLast(([at]) => at < (column ?? 0)) ?? [];
      if (place) stack = stack.replace(`${file}:${line}:${column}`, () => `${file}:${place}`);
    }
    return stack;
  };
}
