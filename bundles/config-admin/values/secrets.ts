import { isOrdinary, secretsInside, secretsOf } from '../../../lib/text/known-secrets.ts';
import { looksSecret, holdsSecret as textHoldsSecret } from '../../../lib/text/redaction.ts';
import type { ConfigValue, KeyChange, SettingsTable } from '../api.ts';
import { type Entries, meantKey, textOf } from './entries.ts';
import type { Resolution } from './resolve.ts';

export const MASK = '********';

const BARE_REFERENCE = /^\$(\{(env:)?[\w.-]+\}|\[(env|prop|secret|conf):[\w./-]+\])$/;
const REFERENCE = /^\$(\{[^}]*\}?|\[\w+:[^\]]*\]?)$/;
/** What stands in for a secret file is a secret as well. */
const SECRET_FILE_DEFAULT = /\$\[secret:[^\]]{0,256};default=([^;\]]*)/;

export function isSecretKey(key: string, table: SettingsTable): boolean {
  return declaredSecrecy(key, table) ?? looksSecret(key);
}

/** What the table says of a key: by its name, by its name in another case, or by a name with a `*`. */
function declaredSecrecy(key: string, table: SettingsTable): boolean | undefined {
  const own = table[(Object.hasOwn(table, key) ? key : meantKey(key, table)) ?? '']?.secret;
  if (own !== undefined) return own;
  const covering = Object.entries(table).filter(([declared, { secret }]) => {
    const [start = '', end] = secret === undefined ? [] : declared.split('*');
    return end !== undefined && key.startsWith(start) && key.slice(start.length).endsWith(end);
  });
  return covering.length > 0 ? covering.some(([, { secret }]) => secret) : undefined;
}

export function holdsSecret(value: ConfigValue | undefined): boolean {
  return textsOf(value).some((text) => textHoldsSecret(text) || SECRET_FILE_DEFAULT.test(text));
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

/**
 * What must not show up in any other text either. `isOwn` is for Cruet's own settings, whose secrets are all declared:
 * a node's name that comes from the environment is none.
 */
export function secretTexts(written: Entries, resolution: Resolution, table: SettingsTable, isOwn: boolean): string[] {
  const { values, secretValues, outsideValues } = resolution;
  const inFile = [...secretValues].flatMap((key) => {
    const declared = declaredSecrecy(key, table);
    // The text in the file counts too, since it is a secret even while an override takes its place.
    const texts = [...textsOf(values.get(key)), ...textsOf(written.get(key))];
    const found = texts.flatMap((text) => {
      if (declared === undefined) return secretsOf(key, text);
      return declared ? text : secretsInside(text);
    });
    const fallbacks = texts.flatMap((text) => SECRET_FILE_DEFAULT.exec(text)?.[1] ?? []);
    return [...found, ...fallbacks].filter((text) => !REFERENCE.test(text));
  });
  const fromOutside = outsideValues.flatMap(({ key, value, isSecretFile }) => {
    const mayBeSecret = !isOwn && declaredSecrecy(key, table) !== false;
    return textsOf(value).filter((text) => isSecretFile || (mayBeSecret && !isOrdinary(text)));
  });
  const defaults = Object.values(table).flatMap((setting) => (setting.secret ? textsOf(setting.default) : []));
  return [...inFile, ...fromOutside, ...defaults];
}

function textsOf(value: ConfigValue | undefined): string[] {
  return typeof value === 'object' ? value.map(String) : value === undefined ? [] : [String(value)];
}
