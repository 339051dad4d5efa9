import type { IncomingMessage } from 'node:http';
import { CruetError, type FetchOptions, messageOf } from 'cruet';
import { maskUrls } from '../text/redaction.ts';
import { decodedBody } from './content-encoding.ts';

const MAX_REDIRECTS = 5;
const MIB = 1024 * 1024;

export interface DownloadLimits {
  readonly maxBytes: number;
  /** How long the server may send nothing. */
  readonly idleMs: number;
  readonly totalMs: number;
}

export interface Download {
  /** The names that the URL, its redirects and the server give the file, the last word first. */
  readonly names: readonly string[];
  readonly body: AsyncIterable<Buffer>;
}

/** Gives a response to `consume`. Credentials in the URL are sent as Basic authentication, and to that origin only. */
export async function download<T>(
  url: string,
  limits: DownloadLimits,
  { signal, onProgress }: FetchOptions,
  consume: (download: Download) => Promise<T>,
): Promise<T> {
  const ending = new AbortController();
  const giveUp = (ms: number, why: string): NodeJS.Timeout =>
    setTimeout(() => ending.abort(new Error(`${why} ${ms / 1000} s. Try again later`)), ms);
  const idle = giveUp(limits.idleMs, 'the server sent nothing for');
  const total = giveUp(limits.totalMs, 'it was not finished after');

  async function* bodyOf(response: IncomingMessage): AsyncIterable<Buffer> {
    const expected = Number(response.headers['content-length'] ?? 0);
    const tooLarge = new Error(`it is larger than the limit of ${limits.maxBytes} bytes`);
    if (expected > limits.maxBytes) throw tooLarge;
    let size = 0;
    for await (const chunk of response as AsyncIterable<Buffer>) {
      idle.refresh();
      size += chunk.length;
      if (size > limits.maxBytes) throw tooLarge;
      onProgress?.(`Downloading: ${sizeText(size)}${expected ? ` of ${sizeText(expected)}` : ''}`);
      yield chunk;
    }
  }

  try {
    const either = AbortSignal.any(signal ? [signal, ending.signal] : [ending.signal]);
    if (!URL.canParse(url)) throw new Error('it is no valid URL. In a password, write / as %2F, # as %23 and ? as %3F');
    let current = new URL(url);
    const names: string[] = [];
    onProgress?.(`Connecting to ${current.host}`);
    for (let redirects = 0; ; redirects++) {
      names.unshift(decoded(current.pathname.slice(current.pathname.lastIndexOf('/') + 1)));
      const response = await get(current, either);
      const { statusCode = 0, headers } = response;
      idle.refresh();
      if (statusCode === 200) {
        const offered = /filename="?([^";]+)/i.exec(headers['content-disposition'] ?? '')?.slice(1) ?? [];
        return await consume({
          names: [...offered, ...names],
          body: decodedBody(bodyOf(response), headers['content-encoding'], limits.maxBytes),
        });
      }
      response.destroy();
      if (statusCode < 300 || statusCode > 399 || !headers.location) throw refusal(statusCode);
      if (redirects === MAX_REDIRECTS) throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
      current = redirected(current, headers.location);
    }
  } catch (error) {
    signal?.throwIfAborted();
    const cause = messageOf(ending.signal.reason ?? error).replace(/^aborted$/, 'the server broke off. Try again');
    throw new CruetError('DOWNLOAD_FAILED', `Cannot download ${maskUrls(url)}: ${maskUrls(cause)}.`);
  } finally {
    clearTimeout(idle);
    clearTimeout(total);
    ending.abort();
  }
}

async function get(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const client = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const headers = { connection: 'close', 'accept-encoding': 'identity', 'user-agent': 'cruet' };
  const auth = url.username || url.password ? `${decoded(url.username)}:${decoded(url.password)}` : undefined;
  return new Promise((resolve, reject) => {
    client.get(url.origin + url.pathname + url.search, { headers, auth, signal }, resolve).on('error', reject);
  });
}

function redirected(from: URL, location: string): URL {
  const to = new URL(location, from);
  if (to.protocol !== 'https:' && to.protocol !== from.protocol) {
    throw new Error(`it redirects from ${from.protocol} to ${to.protocol}, which is not followed`);
  }
  if (to.origin === from.origin && !to.username)
    Object.assign(to, { username: from.username, password: from.password });
  return to;
}

function refusal(status: number): Error {
  const next = status === 401 || status === 403 ? 'Check the user and password in the URL' : 'Check the URL';
  return new Error(`the server answered ${status}. ${next}`);
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function sizeText(bytes: number): string {
  return bytes < MIB ? `${Math.ceil(bytes / 1024)} KiB` : `${(bytes / MIB).toFixed(1)} MiB`;
}
