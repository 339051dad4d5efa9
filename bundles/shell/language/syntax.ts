export type Expression =
  | { readonly kind: 'constant'; readonly value: string | number | boolean | null }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Expression }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Expression; readonly right: Expression };

export interface VariablePart {
  readonly kind: 'variable';
  readonly name: string;
  /** `${name:-word}`, `${name:+word}` or `${name:=word}`. */
  readonly fallback?: { readonly operator: string; readonly word: Word };
  /** `${name:2}` leaves out that many items of a list. */
  readonly skip?: number;
}

export interface Closure {
  readonly kind: 'closure';
  readonly program: Program;
  /** As it was typed, braces included. */
  readonly source: string;
  /** How many words it has, as a measure of the memory it holds. */
  readonly pieces: number;
}

export type Part =
  | { readonly kind: 'text'; readonly text: string }
  | VariablePart
  | Closure
  | { readonly kind: 'substitution'; readonly program: Program }
  | { readonly kind: 'list'; readonly items: readonly Word[] }
  | { readonly kind: 'map'; readonly entries: readonly (readonly [Word, Word])[] }
  | { readonly kind: 'expression'; readonly expression: Expression };

export interface Word {
  readonly parts: readonly Part[];
  /** Some of it was in quotes, so its value is text. */
  readonly quoted: boolean;
}

export type Redirection =
  | { readonly kind: 'write'; readonly streams: readonly OutputName[]; readonly append: boolean; readonly word: Word }
  | { readonly kind: 'merge'; readonly from: OutputName; readonly into: OutputName }
  | { readonly kind: 'read'; readonly word: Word }
  /** A here-document's word is filled in when the end of its line is reached. */
  | { readonly kind: 'text'; word: Word };

type OutputName = 'stdout' | 'stderr';

export interface Statement {
  readonly assignTo: string | undefined;
  readonly words: readonly Word[];
  readonly redirections: readonly Redirection[];
}

export interface Stage extends Statement {
  /** It is followed by `|&`. */
  readonly pipesErrors: boolean;
}

export interface Step {
  /** What joins it to the step before. */
  readonly operator: '&&' | '||' | undefined;
  readonly pipeline: readonly Stage[];
}

/** Steps joined by `&&` and `||`. */
export type Chain = readonly Step[];
export type Program = readonly Chain[];

/** The text of a word that has nothing to expand. */
export function literalOf(word: Word | undefined): string | undefined {
  const [part, more] = word?.parts ?? [];
  return part?.kind === 'text' && !more ? part.text : undefined;
}
