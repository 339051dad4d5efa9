import { looksSecret } from '../../../lib/text/redaction.ts';
import type { ConfigValue, KeyChange, SettingsTable } from '../api.ts';
import { meantKey, textOf } from './entries.ts';

export const MASK = '********';

/** A password inside a URL or a connection string. */
const SECRET_TEXT = /:\/\/[^\s/:@]{0,256}:[^\s/@]{1,256}@|(password|pwd|secret|token)=[^\s&;]|PRIVATE KEY-----/i;
const BARE_REFERENCE = /^\$(\{(env:)?[\w.-]+\}|\[(env|prop|secret|conf):[\w./-]+\])$/;

export function isSecretKey(key: string, table: SettingsTable): boolean {
  const declared = Object.hasOwn(table, key) ? key : meantKey(key, table);
  return (declared === undefined ? undefined : table[declared]?.secret) ?? looksSecret(key);
}

export function holdsSecret(value: ConfigValue | undefined): boolean {
  return value !== undefined && SECRET_TEXT.test(textOf(value));
}

/** Whether a value, as written in the file, gives a secret away. `$[secret:db]` says only where one is. */
export function revealsSecret(written: ConfigValue | undefined, keyIsSecret: boolean): boolean {
  if (written === undefined || BARE_REFERENCE.test(textOf(written))) return false;
  return keyIsSecret || holdsSecret(written);
}

export function maskChange(change: KeyChange, keyIsSecret: boolean): KeyChange {
  const [before, after] = [change.before, change.after].map((value) =>
    revealsSecret(value, keyIsSecret) ? MASK : value,
  );
  return before === MASK || after === MASK ? { key: change.key, before, after, secret: true } : change;
}
