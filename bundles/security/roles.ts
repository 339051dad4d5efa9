import { isNear, STRAY_MARK } from '../../lib/text/slips.ts';

/** Each implies the ones after it. */
const LADDER = ['admin', 'manager', 'viewer'];
/** A role may have a blank in its name, but this is a missing comma or a remark. */
const WORDS_AFTER_A_ROLE = /^(admin|manager|viewer|ssh|_g_:\S*)\s/;

export const ROLE_RULE = 'Part roles with commas, use no quotes, and give a comment a line of its own.';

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

/** Whether a field of a list of roles is something else, so that the fields after it cannot be trusted either. */
export function isNoRole(field: string): boolean {
  return STRAY_MARK.test(field) || WORDS_AFTER_A_ROLE.test(field);
}

/** Says so if a role is probably a standard one, misspelt. It does not quote it, as it may be the end of a password. */
export function misspeltRoleIn(roles: readonly string[]): string | undefined {
  const meant = LADDER.find((known) =>
    roles.some((role) => ![known, `${known}s`].includes(role) && isNear(role, known)),
  );
  return meant && `a role is nearly spelled ${meant}, and does not give that role. Correct it if that was meant.`;
}
