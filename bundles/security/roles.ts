/** Each implies the ones after it. */
const LADDER = ['admin', 'manager', 'viewer'];

/** Adds what the standard roles imply. */
export function withImpliedRoles(roles: readonly string[]): string[] {
  const highest = LADDER.findIndex((role) => roles.includes(role));
  return [...new Set([...roles, ...(highest < 0 ? [] : LADDER.slice(highest))])];
}

/** The trimmed items of a comma-separated text, without the empty ones. */
export function splitList(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}
