/** Whoever started the client: a user at a console or a terminal, or a script. */
export interface Operator {
  notify(line: string): void;
  /** Detail for someone who asked for it. */
  trace(line: string): void;
  /** `undefined` when nobody is there to answer. */
  ask(prompt: string, options?: { hidden?: boolean }): Promise<string | undefined>;
  readonly canAnswer: boolean;
}

/** What a server says before the login must not drive the user's terminal. */
export function plain(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '');
}
