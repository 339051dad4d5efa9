export const MASK = '***';

const SECRET_NAME =
  /passw|passphrase|passcode|pwd|secret|token|credential|authorization|cookie|(?:private|api|access|signing|encryption|license|master)[-_. ]?key|(?<!by|com|sur|over|under|multi)pass$|pw$|(?:^|[-_.])pin$/i;

/** The second form is a password with a slash that nobody escaped; digits and a slash are a port and a path. */
const USER_INFO = /:\/\/(?:[^\s/]*|[^\s/:@[]+:(?!\d+\/)[^\s@]{1,256})@/g;

/** Whether a field or property of this name probably holds a secret. */
export function looksSecret(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Hides the user, the password and the secret-looking query values of every URL in a text. */
export function maskUrls(text: string): string {
  if (!text.includes('://')) return text;
  return text
    .replace(USER_INFO, `://${MASK}@`)
    .replace(/([?&][\w.-]{1,64}=)[^\s&"']+/g, (pair, name: string) =>
      looksSecret(name.slice(1, -1)) ? name + MASK : pair,
    );
}
