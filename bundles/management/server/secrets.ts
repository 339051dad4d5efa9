import type { Framework } from 'cruet';
import { KnownSecrets } from '../../../lib/text/known-secrets.ts';
import { holdsSecret, looksSecret, MASK, maskData, maskText } from '../../../lib/text/redaction.ts';
import type { MBeanParameter } from '../api.ts';
import { toJson } from './json.ts';
import type { Member } from './members.ts';
import { isScalar } from './types.ts';

const MAX_SHOWN = 500;

type Values = Readonly<Record<string, unknown>>;

/** The names of the arguments that must stay out of logs and histories. */
export function secretNames(parameters: readonly (MBeanParameter & { name: string })[], args: Values): string[] {
  const isSecret = ({ name, secret }: MBeanParameter & { name: string }): boolean => {
    if (secret === undefined) return looksSecret(name) || holdsSecret(textOf(args[name]));
    try {
      return (typeof secret === 'function' ? secret(args) : secret) !== false;
    } catch {
      return true;
    }
  };
  return parameters.filter(isSecret).map(({ name }) => name);
}

export function textOf(value: unknown): string {
  return isScalar(value) ? String(value) : (JSON.stringify(value) ?? '');
}

/** The arguments as the audit log shows them. */
export function shownArguments(args: Values, hidden: readonly string[]): string[] {
  return Object.entries(args).map(([name, value]) =>
    hidden.includes(name) ? MASK : maskText(textOf(value)).slice(0, MAX_SHOWN),
  );
}

/** Hides the given values, any text inside them, and whatever has the form of a secret. */
export function maskOf(secrets: readonly unknown[]): (text: string) => string {
  const textsIn = (value: unknown): string[] =>
    typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [String(value)];
  const known = new KnownSecrets();
  known.set('', secrets.flatMap(textsIn));
  return (text) => known.mask(text);
}

/**
 * A value that an MBean gave, as a user below admin gets it. It is left alone if its author has said who may see it:
 * with a role above viewer, or with a command, whose own masks apply.
 */
export function shownValue(value: unknown, { role, command }: Member, framework: Framework, name = ''): unknown {
  if (role !== 'viewer' || command !== undefined) return value;
  const plain = toJson(value);
  const masked = maskData(plain, (text) => framework.maskSecrets(text), name);
  return JSON.stringify(masked) === JSON.stringify(plain) ? value : masked;
}
