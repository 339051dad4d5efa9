interface OutlineWord {
  /** Without its quotes and backslashes. Nothing is expanded. */
  text: string;
  readonly start: number;
}

export interface Outline {
  /** The words of every command, those in brackets too. */
  readonly commands: readonly (readonly OutlineWord[])[];
  /** The words of the command that the text ends in, less `last`. */
  readonly before: readonly OutlineWord[];
  /** The word that the text ends in; empty after a blank. */
  readonly last: OutlineWord;
  /** The quote that is open at the end, if one is. */
  readonly quote: string;
  /** Whether `last` names the file of a redirection. */
  readonly redirects: boolean;
}

/** A rough reading of a line that may be half typed or wrong, for completion and for finding secrets. */
export function outline(text: string): Outline {
  let words: OutlineWord[] = [];
  const commands = [words];
  const enclosing: OutlineWord[][] = [];
  let word: OutlineWord | undefined;
  let quote = '';
  let redirects = false;

  const append = (characters: string, start: number): void => {
    word ??= { text: '', start };
    word.text += characters;
  };
  const endWord = (): void => {
    if (!word) return;
    if (!redirects) words.push(word);
    word = undefined;
    redirects = false;
  };
  const startCommand = (): void => {
    endWord();
    words = [];
    commands.push(words);
  };

  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index);
    const next = text.charAt(index + 1);
    if (character === '\\' && (quote === '' || (quote === '"' && '"$\\'.includes(next)))) {
      if (next !== '\n') append(next, index);
      index++;
    } else if (quote) {
      if (character === quote) quote = '';
      else append(character, index);
    } else if (character === '"' || character === "'") {
      quote = character;
      append('', index);
    } else if (';|\n'.includes(character) || (character === '&' && (next === '&' || !word))) {
      startCommand();
    } else if (character === '(' || (character === '{' && !word && /\s/.test(next))) {
      append(character, index);
      enclosing.push(words);
      startCommand();
    } else if ((character === ')' || (character === '}' && !word)) && enclosing.length > 0) {
      endWord();
      words = enclosing.pop() ?? words;
    } else if (character === '>' || character === '<') {
      if (word?.text === '2') word = undefined;
      endWord();
      redirects = true;
    } else if (/\s/.test(character)) {
      endWord();
    } else {
      append(character, index);
    }
  }
  const end = { before: [...words], last: word ?? { text: '', start: text.length }, quote, redirects };
  endWord();
  return { commands, ...end };
}
