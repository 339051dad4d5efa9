import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { Route } from './api.ts';

const BROWSER = /\b(AppleWebKit|Gecko|Trident)\//;

/** Why a request may be the work of another site's page, if it may. */
export function crossSiteProblem(
  { headers, method }: Pick<IncomingMessage, 'headers' | 'method'>,
  url: URL,
  policy: NonNullable<Route['crossSite']>,
  allowedHosts: readonly string[],
): string | undefined {
  if (policy === 'allow') return undefined;
  // Anyone can point a name of their own at this address, and their pages would then be of the same origin.
  if (!isOwnName(url.hostname, allowedHosts)) {
    return `${url.hostname} is not a name of this server. If it should be, add it to cruet.allowedHosts.`;
  }
  const foreign = 'The pages of other sites may not use this path.';
  const isOwn = (address: string): boolean => URL.canParse(address) && new URL(address).host === headers.host;
  if (headers.origin !== undefined && !isOwn(headers.origin)) return foreign;
  const isLink = method === 'GET' && !headers.upgrade && (headers['sec-fetch-dest'] ?? 'document') === 'document';
  if (policy === 'links' && isLink) return undefined;
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site === 'same-origin' || site === 'none' ? undefined : foreign;
  if (headers.origin !== undefined) return undefined;
  if (headers.referer !== undefined) return isOwn(headers.referer) ? undefined : foreign;
  // Over plain HTTP a browser sends no fetch metadata, except to localhost, and a page can withhold its Referer.
  if (!BROWSER.test(headers['user-agent'] ?? '')) return undefined;
  return 'Your browser did not say which page sent this request. Use HTTPS or localhost, or a client such as curl.';
}

function isOwnName(name: string, allowedHosts: readonly string[]): boolean {
  if (isIP(name.replace(/^\[|\]$/g, '')) || name === 'localhost') return true;
  return [...allowedHosts, hostname()].some((allowed) => allowed.toLowerCase() === name);
}
