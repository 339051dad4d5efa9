import { within } from '../../../lib/services/within.ts';
import { secretsInside } from '../../../lib/text/known-secrets.ts';
import { MASK, maskText, holdsSecret as textHoldsSecret } from '../../../lib/text/redaction.ts';
import type { Argument, Parameter } from '../api.ts';
import { takeTurns } from '../io/cancellation.ts';
import { outline } from '../language/outline.ts';
import type { ShellSession } from '../session.ts';
import { quote } from '../text/escape.ts';
import { type Binding, canonicalWords, type ParsedWords, parseWords } from './arguments.ts';
import type { Entry } from './catalogue.ts';
import { fullName, optionsOf } from './declaration.ts';
import { nearNames } from './suggestions.ts';

const DECISION_MS = 1_000;
/** Text that takes more looking into than this is taken to hold a secret. */
const MOST_WORDS_EXAMINED = 2_000;
const MOST_SHIFTS = 8;

export interface MaskedCall {
  /** The command and its words, fit for a log. */
  readonly text: string;
  readonly secrets: readonly string[];
}

export async function maskCall(
  entry: Entry,
  words: readonly string[],
  parsed: ParsedWords,
  session: ShellSession,
): Promise<MaskedCall> {
  const hidden = await secretParameters(entry, parsed, session);
  const hidesAll = parsed.problem !== undefined && !parsed.help && (await secretAnywhere(entry, words, session));
  // A command line that is passed on, as to ssh:ssh or watch, can hold secrets of its own.
  const passedOn = parsed.typedArguments.filter(({ parameter }) => (parameter as Argument).verbatim);
  const line = passedOn.map(({ value }) => quote(String(value))).join(' ');
  if (passedOn[0] && entry.command.syntax !== 'raw' && (await holdsSecret(line, session))) {
    hidden.add(passedOn[0].parameter);
  }
  const secrets: string[] = [];
  const mask = ({ parameter, value }: Binding): string => {
    if (hidesAll || hidden.has(parameter)) {
      secrets.push(String(value));
      return MASK;
    }
    const text = String(value);
    const masked = maskText(text);
    if (masked !== text) secrets.push(text, ...secretsInside(text));
    return quote(masked);
  };
  return { text: [fullName(entry.command), ...canonicalWords(parsed, mask)].join(' '), secrets };
}

async function secretParameters(entry: Entry, parsed: ParsedWords, session: ShellSession): Promise<Set<Parameter>> {
  const typed = { args: parsed.args, options: parsed.options, session: session.view };
  const parameters = new Set([...parsed.typedOptions, ...parsed.typedArguments].map(({ parameter }) => parameter));
  for (const parameter of parameters) {
    const { secret } = parameter;
    const decide = async (): Promise<boolean> =>
      Boolean(typeof secret === 'function' ? await entry.asProvider(() => secret(typed)) : secret);
    // A function that fails or does not answer has not said that the value is harmless.
    const isSecret = secret && (await within(DECISION_MS, decide()).catch(() => true)) !== false;
    if (!isSecret) parameters.delete(parameter);
  }
  return parameters;
}

/** For words that may be out of place, as after a slip in typing: whether any reading of them gives a secret. */
async function secretAnywhere(entry: Entry, words: readonly string[], session: ShellSession): Promise<boolean> {
  const marks = secretMarks(entry);
  if (marks.length === 0 || marks.includes(true)) return marks.length > 0 && words.length > 0;
  for (let shift = 0; shift < Math.min(words.length, MOST_SHIFTS); shift++) {
    const parsed = parseWords(entry.command, words.slice(shift));
    if ((await secretParameters(entry, parsed, session)).size > 0) return true;
  }
  return false;
}

function secretMarks({ command }: Entry): Parameter['secret'][] {
  return [...Object.values(command.arguments ?? {}), ...optionsOf(command)].flatMap(({ secret }) => secret || []);
}

/** Whether a command line seems to hold a secret, even if it is wrong, or only quotes or defines a command. */
export async function holdsSecret(line: string, session: ShellSession): Promise<boolean> {
  if (textHoldsSecret(line)) return true;
  const texts = [line];
  let examined = 0;
  for (const text of texts) {
    for (const command of outline(text).commands) {
      const words = command.map((word) => word.text);
      for (const [index, word] of words.entries()) {
        if (++examined > MOST_WORDS_EXAMINED) return true;
        await takeTurns();
        if (/\s/.test(word) && word !== text) texts.push(word);
        else if (await startsSecretCall(word, words.slice(index + 1), index === 0, session)) return true;
      }
    }
  }
  return false;
}

/** Only an admin's lines are searched for known secrets. For anyone else, the history would confirm a guess. */
export async function holdsKnownSecret(line: string, session: ShellSession): Promise<boolean> {
  return session.framework.maskSecrets(line) !== line && (await session.access.hasRole('admin'));
}

async function startsSecretCall(name: string, rest: string[], first: boolean, session: ShellSession): Promise<boolean> {
  // What only refers to a variable, as the body of an alias does, gives nothing away.
  if (rest.every((word) => /^\$\{?\w+\}?$/.test(word))) return false;
  const { commands } = session;
  const alias = commands.resolve(name)?.alias;
  const followed = commands.follow(name);
  let suspects: Entry[] = [];
  if (alias && !/^[^$]*\$args\s*\}$/.test(alias.source)) {
    // There is no telling where this alias puts its arguments.
    suspects = outline(alias.source).commands.flatMap(([word]) => commands.follow(word?.text ?? '')?.entry ?? []);
  } else if (followed && secretMarks(followed.entry).length > 0) {
    const parsed = parseWords(followed.entry.command, [...followed.words, ...rest]);
    if ((await secretParameters(followed.entry, parsed, session)).size > 0) return true;
    if (parsed.problem && !parsed.help && (first || name.includes(':'))) suspects = [followed.entry];
  } else if (first && !followed && !alias) {
    const risky = commands.all().filter((entry) => secretMarks(entry).length > 0);
    const near = nearNames(
      name,
      risky.map(({ command }) => fullName(command)),
    );
    suspects = risky.filter(({ command }) => near.includes(fullName(command)));
  }
  for (const entry of suspects) {
    if (await secretAnywhere(entry, rest, session)) return true;
  }
  return false;
}
