export const MASK = '***';

const SECRET_NAME =
  /passw|passphrase|pwd|secret|token|credential|authorization|cookie|(?:private|api|access)[-_. ]?key|(?:^|[-_.])pass$/i;

/** Whether a field or property of this name probably holds a secret. */
export function looksSecret(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Hides the user, the password and the secret-looking query values of every URL in a text. */
export function maskUrls(text: string): string {
  if (!text.includes('://')) return text;
  return text
    .replace(/:\/\/[^\s/]*@/g, `://${MASK}@`)
    .replace(/([?&][\w.-]{1,64}=)[^\s&"']+/g, (pair, name: string) =>
      looksSecret(name.slice(1, -1)) ? name + MASK : pair,
    );
}
