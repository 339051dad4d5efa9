// What the access files have in common: telling a name from a slip in typing one.

/** What starts a comment, quotes a text or joins two lines. No name of a role holds one. */
export const STRAY_MARK = /[#;!="'`“”‘’()<>[\]{}|\p{Cc}\p{Cf}]|\/[/*]|(^|\s)-+(\s|$)/u;

/** Whether two names differ only in case, or in the marks between their words. */
export function isSameButForSpelling(typed: string, name: string): boolean {
  return folded(typed) === folded(name);
}

/**
 * Whether `typed` is also one letter more, less, other or swapped. A first letter or a digit that differs makes
 * another name, as with getLimit and setLimit.
 */
export function isNear(typed: string, name: string): boolean {
  const [a, b] = [folded(typed), folded(name)];
  if (a === b) return true;
  if (Math.min(a.length, b.length) < 3 || a.replace(/\d/g, '') === b.replace(/\d/g, '')) return false;
  let at = 0;
  while (a[at] === b[at]) at++;
  const sameFrom = (inA: number, inB: number): boolean => a.slice(at + inA) === b.slice(at + inB);
  const isSwap = a[at] === b[at + 1] && a[at + 1] === b[at] && sameFrom(2, 2);
  return isSwap || sameFrom(1, 0) || sameFrom(0, 1) || (at > 0 && sameFrom(1, 1));
}

function folded(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[-_\s\p{Cf}]/gu, '');
}
