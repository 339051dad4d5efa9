import { isIPv4, isIPv6 } from 'node:net';

/** The address of an origin, without its port, brackets, zone or the prefix that maps IPv4 into IPv6. */
function addressOf(origin: string): string {
  return origin
    .replace(/:\d+$/, '')
    .replace(/^\[|\]$/g, '')
    .replace(/%.*/, '')
    .replace(/^::ffff:(?=\d+\.)/i, '');
}

export function isLoopback(origin: string): boolean {
  const address = addressOf(origin);
  return address === '::1' || (isIPv4(address) && address.startsWith('127.'));
}

/** What failures are counted against: an IPv4 address, or the /64 of an IPv6 one, since one host may hold all of it. */
export function networkOf(origin: string): string {
  const address = addressOf(origin);
  if (!isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  const prefix = groups.slice(0, 4).map((group) => Number.parseInt(group, 16).toString(16));
  return `${prefix.join(':')}::/64`;
}
