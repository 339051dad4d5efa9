import { cited, invalid } from '../server/errors.ts';
import { JSON_LIMITS, type JsonLimits } from '../server/json.ts';
import { isRecord } from '../server/types.ts';

export const MAX_BULK = 1000;
const MAX_DEPTH = 32;

/** A request in the form that is POSTed. Nothing in it is checked yet. */
export type JolokiaRequest = Readonly<Record<string, unknown>>;

/** What the segments of a GET stand for, after the type. The rest is the path, or the arguments. */
const SEGMENTS: Readonly<Record<string, readonly string[]>> = {
  read: ['mbean', 'attribute'],
  write: ['mbean', 'attribute', 'value'],
  exec: ['mbean', 'operation'],
  search: ['mbean'],
  add: ['client', 'mode', 'mbean', 'filter', 'config', 'handback'],
  remove: ['client', 'handle'],
  open: ['client', 'mode'],
};

/** Splits at each slash, but for `!/`. */
function splitPath(path: string): string[] {
  const segments = [''];
  for (const [token] of path.replace(/^\/+/, '').matchAll(/!.|[^!/]+|./gs)) {
    if (token === '/') segments.push('');
    else segments.push(segments.pop() + token.replace(/^!(?=.)/s, ''));
  }
  while (segments.at(-1) === '') segments.pop();
  return segments;
}

function joinPath(segments: readonly string[]): string {
  return segments.map((segment) => segment.replace(/[!/]/g, '!$&')).join('/');
}

function valueIn(segment: string): string | null {
  return segment === '[null]' ? null : segment === '""' ? '' : segment;
}

/** `path` is what follows /jolokia, decoded. */
export function parseGet(path: string): JolokiaRequest {
  const [given = 'version', ...rest] = splitPath(path);
  const type = given.toLowerCase();
  const command = type === 'notification' ? rest.shift() : undefined;
  const form = command ?? type;
  const names = Object.hasOwn(SEGMENTS, form) ? (SEGMENTS[form] ?? []) : command ? ['client'] : [];
  const request: Record<string, unknown> = { type, command };
  for (const name of names) request[name] = rest.shift();
  const { attribute, value, filter } = request;
  if (type === 'read' && typeof attribute === 'string') {
    request.attribute = attribute === '*' ? undefined : attribute.includes(',') ? attribute.split(',') : attribute;
  }
  if (typeof value === 'string') request.value = valueIn(value);
  if (typeof filter === 'string') request.filter = filter.split(',').filter((each) => each.trim() !== '');
  if (command) request.config = undefined;
  if (type === 'exec') request.arguments = rest.map(valueIn);
  else if (rest.length > 0) request.path = joinPath(rest);
  return request;
}

export function parsePost(text: string): unknown {
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch {
    // The parser's own message quotes the text, which may hold a secret.
    throw invalid('The body is not JSON.');
  }
  if (Array.isArray(body) && body.length > MAX_BULK)
    throw invalid(`A bulk request holds at most ${MAX_BULK} requests.`);
  if (isDeeperThan(MAX_DEPTH, body)) throw invalid(`The body is nested more than ${MAX_DEPTH} levels deep.`);
  if (typeof body !== 'object' || body === null) throw invalid('The body must be a JSON object, or an array of them.');
  return body;
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((item) => isDeeperThan(depth - 1, item));
}

export function textIn(request: JolokiaRequest, key: string): string {
  const value = request[key];
  if (typeof value !== 'string' || value === '') throw invalid(`The request needs a text as its "${key}".`);
  return value;
}

export function pathIn({ path }: JolokiaRequest): string[] {
  if (path === undefined || path === null) return [];
  const segments = Array.isArray(path) ? path.map(String) : typeof path === 'string' ? splitPath(path) : undefined;
  if (!segments || segments.length > MAX_DEPTH) throw invalid(`A path is a text of at most ${MAX_DEPTH} segments.`);
  return segments;
}

/** The processing parameters. */
export interface Processing extends JsonLimits {
  readonly ignoreErrors: boolean;
  readonly includeStackTrace: 'true' | 'false' | 'runtime';
  readonly serializeException: boolean;
  readonly canonicalNaming: boolean;
  readonly includeRequest: boolean;
  /** Seconds since the epoch. */
  readonly ifModifiedSince: number;
  readonly listKeys: boolean;
  readonly listCache: boolean;
}

/** A request's own `config` wins over the query. */
export function processingOf(query: Readonly<Record<string, string>>, config?: unknown): Processing {
  const given = { ...query, ...(isRecord(config) && config) };
  const choice = <const T extends string>(key: string, choices: readonly T[]): T => {
    const text = String(given[key] ?? choices[0]);
    const found = choices.find((each) => each === text.toLowerCase());
    if (found === undefined) throw invalid(`${key} is one of ${choices.join(', ')}, and not ${cited(text)}.`);
    return found;
  };
  const flag = (key: string): boolean => choice(key, ['false', 'true']) === 'true';
  const count = (key: string): number => {
    const text = String(given[key] ?? 0);
    if (!/^\d{1,15}$/.test(text)) throw invalid(`${key} is a whole number from 0 up, and not ${cited(text)}.`);
    return Number(text);
  };
  const limit = (key: 'maxDepth' | 'maxCollectionSize' | 'maxObjects'): number =>
    Math.min(count(key) || Number.POSITIVE_INFINITY, JSON_LIMITS[key]);
  return {
    maxDepth: limit('maxDepth'),
    maxCollectionSize: limit('maxCollectionSize'),
    maxObjects: limit('maxObjects'),
    longsAsText: choice('serializeLong', ['number', 'string']) === 'string',
    ignoreErrors: flag('ignoreErrors'),
    includeStackTrace: choice('includeStackTrace', ['false', 'true', 'runtime']),
    serializeException: flag('serializeException'),
    canonicalNaming: flag('canonicalNaming'),
    includeRequest: choice('includeRequest', ['true', 'false']) === 'true',
    ifModifiedSince: count('ifModifiedSince'),
    listKeys: flag('listKeys'),
    listCache: flag('listCache'),
  };
}
