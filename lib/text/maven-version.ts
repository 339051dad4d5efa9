/** A number, a word, or all that follows a dash. */
type Item = bigint | string | Item[];

/** In ascending order; the empty one is the release. Any other word comes after them all. */
const QUALIFIERS = ['alpha', 'beta', 'milestone', 'rc', 'snapshot', '', 'sp'];
const ALIASES = new Map(Object.entries({ ga: '', final: '', release: '', cr: 'rc' }));
/** They count only directly before a number, as in `1.0-M2`. */
const ABBREVIATIONS = new Map(Object.entries({ a: 'alpha', b: 'beta', m: 'milestone' }));
const INTERVAL = /([[(])\s*([^\s,()[\]]*)\s*(?:,\s*([^\s,()[\]]*)\s*)?([\])])/g;

export interface VersionInterval {
  /** Empty for no bound. */
  readonly low: string;
  readonly high: string;
  readonly includesLow: boolean;
  readonly includesHigh: boolean;
}

/** Negative if `first` is the older, in the order of Maven's `ComparableVersion`. */
export function compareMavenVersions(first: string, second: string): number {
  return compareItems(parse(first), parse(second));
}

/** Reads `[1,2)`, `(,1.5]`, `[1.2]` or several of those with commas between. `undefined` for anything else. */
export function parseVersionRange(text: string): VersionInterval[] | undefined {
  if (!/^\((\s*,\s*\()*$/.test(text.trim().replace(INTERVAL, '('))) return undefined;
  const matches = [...text.matchAll(INTERVAL)];
  const intervals = matches.flatMap(([, opening, low = '', high, closing]) => {
    const [includesLow, includesHigh] = [opening === '[', closing === ']'];
    if (high === undefined && !(low && includesLow && includesHigh)) return [];
    return { low, high: high ?? low, includesLow, includesHigh };
  });
  return intervals.length === text.split(/[[(]/).length - 1 ? intervals : undefined;
}

export function isInRange(version: string, range: readonly VersionInterval[], compare = compareMavenVersions): boolean {
  return range.some(({ low, high, includesLow, includesHigh }) => {
    const above = low ? compare(version, low) : 1;
    const below = high ? compare(high, version) : 1;
    return (above > 0 || (above === 0 && includesLow)) && (below > 0 || (below === 0 && includesHigh));
  });
}

function parse(version: string): Item[] {
  const top: Item[] = [];
  const lists = [top];
  let list = top;
  const descend = (): void => {
    const inner: Item[] = [];
    list.push(inner);
    lists.push(inner);
    list = inner;
  };
  const tokens = version.toLowerCase().match(/\d+|[.-]|[^\d.-]+/g) ?? [];
  const isSeparator = (token: string): boolean => token === '.' || token === '-';
  for (const [index, token] of tokens.entries()) {
    const [previous = '.', next] = [tokens[index - 1], tokens[index + 1]];
    if (isSeparator(token)) {
      if (isSeparator(previous)) list.push(0n);
      if (token === '-') descend();
      continue;
    }
    // A change between digits and letters counts as a dash.
    if (!isSeparator(previous)) descend();
    if (/^\d/.test(token)) {
      list.push(BigInt(token));
      continue;
    }
    // So does the dot in `1.0.RC1` and `1.0.Final`.
    const beforeNumber = next !== undefined && !isSeparator(next);
    if ((beforeNumber || next === undefined) && list.length > 0) descend();
    list.push((beforeNumber ? ABBREVIATIONS.get(token) : undefined) ?? ALIASES.get(token) ?? token);
  }
  lists.reverse().forEach(trimZeros);
  return top;
}

/** Makes `1.0.0-rc` the same as `1-rc`. */
function trimZeros(list: Item[]): void {
  for (let index = list.length - 1; index >= 0; index--) {
    const item = list[index];
    if (item === 0n || item === '' || (Array.isArray(item) && item.length === 0)) list.splice(index, 1);
    else if (!Array.isArray(item)) return;
  }
}

/** An absent item counts as the zero of the other's kind. Of two kinds, a word is lowest and a number highest. */
function compareItems(first: Item | undefined, second: Item | undefined): number {
  const [a, b] = [first ?? zeroLike(second), second ?? zeroLike(first)];
  if (typeof a === 'bigint' && typeof b === 'bigint') return Math.sign(Number(a - b));
  if (typeof a === 'string' && typeof b === 'string') return compareWords(a, b);
  if (!Array.isArray(a) || !Array.isArray(b)) return rankOfKind(a) - rankOfKind(b);
  for (let index = 0; index < Math.max(a.length, b.length); index++) {
    const difference = compareItems(a[index], b[index]);
    if (difference !== 0) return difference;
  }
  return 0;
}

function zeroLike(item: Item | undefined): Item {
  return typeof item === 'bigint' ? 0n : typeof item === 'string' ? '' : [];
}

function rankOfKind(item: Item): number {
  return typeof item === 'string' ? 0 : typeof item === 'bigint' ? 2 : 1;
}

function compareWords(first: string, second: string): number {
  const rankOf = (word: string): number => (QUALIFIERS.includes(word) ? QUALIFIERS.indexOf(word) : QUALIFIERS.length);
  return rankOf(first) - rankOf(second) || (first === second ? 0 : first < second ? -1 : 1);
}
