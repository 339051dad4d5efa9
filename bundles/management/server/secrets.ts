import { looksSecret, MASK, maskUrls } from '../../../lib/text/redaction.ts';
import type { MBeanParameter } from '../api.ts';
import { isScalar } from './types.ts';

const MAX_SHOWN = 500;

type Values = Readonly<Record<string, unknown>>;

/** The names of the arguments that must stay out of logs and histories. */
export function secretNames(parameters: readonly (MBeanParameter & { name: string })[], args: Values): string[] {
  const isSecret = ({ name, secret }: MBeanParameter & { name: string }): boolean => {
    if (secret === undefined) return looksSecret(name) || holdsSecretKey(args[name]);
    try {
      return (typeof secret === 'function' ? secret(args) : secret) !== false;
    } catch {
      return true;
    }
  };
  return parameters.filter(isSecret).map(({ name }) => name);
}

function holdsSecretKey(value: unknown): boolean {
  const keys = textOf(value).match(/"[^"]{1,100}"(?=\s*:)/g) ?? [];
  return keys.some((key) => looksSecret(key.slice(1, -1)));
}

export function textOf(value: unknown): string {
  return isScalar(value) ? String(value) : (JSON.stringify(value) ?? '');
}

/** The arguments as the audit log shows them. */
export function shownArguments(args: Values, hidden: readonly string[]): string[] {
  return Object.entries(args).map(([name, value]) =>
    hidden.includes(name) ? MASK : maskUrls(textOf(value)).slice(0, MAX_SHOWN),
  );
}

/** A text without the given values, or any text inside them. */
export function withoutSecrets(text: string, secrets: readonly unknown[]): string {
  const textsIn = (value: unknown): string[] =>
    typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [String(value)];
  const longestFirst = secrets.flatMap(textsIn).sort((a, b) => b.length - a.length);
  // A text of a few characters would be found everywhere.
  return longestFirst.reduce(
    (rest, secret) => (secret.length > 3 ? rest.replaceAll(secret, MASK) : rest),
    maskUrls(text),
  );
}
