import { setImmediate as nextTurn } from 'node:timers/promises';
import { type BundleContext, messageOf } from 'cruet';
import type { Caller } from 'cruet/http';
import type { Identity } from 'cruet/security';
import { Hono } from 'hono';
import { Connection } from '../server/connection.ts';
import { cited, codeOf, DENIED, INVALID, invalid, NO_ATTRIBUTE, NO_MBEAN } from '../server/errors.ts';
import { JSON_LIMITS } from '../server/json.ts';
import { MALFORMED } from '../server/object-name.ts';
import type { Registry } from '../server/registry.ts';
import { isRecord } from '../server/types.ts';
import { instanceName } from '../standard/support.ts';
import { exec, list, NOT_MODIFIED, read, search, type Task, write } from './handlers.ts';
import { NotificationClients } from './notifications.ts';
import { type Processing, parseGet, parsePost, processingOf, textIn } from './request.ts';

/** The release of Jolokia whose protocol is spoken. Clients choose their features by it. */
const AGENT = '2.6.0';
const PROTOCOL = '8.2';
const MAX_REPLY_CHARACTERS = 32 * 1024 * 1024;
const TURN_MS = 10;
const HEADERS = { 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' };

const FAILURES = new Map<unknown, readonly [number, string]>([
  [NO_MBEAN, [404, 'javax.management.InstanceNotFoundException']],
  [NO_ATTRIBUTE, [404, 'javax.management.AttributeNotFoundException']],
  [MALFORMED, [400, 'javax.management.MalformedObjectNameException']],
  [INVALID, [400, 'java.lang.IllegalArgumentException']],
  [DENIED, [403, 'java.lang.SecurityException']],
]);

type Query = Readonly<Record<string, string>>;

/** Speaks Jolokia's protocol. */
export class Agent {
  readonly app = new Hono<{ Bindings: Caller }>().basePath('/jolokia');
  readonly clients: NotificationClients;
  readonly #context: BundleContext;
  readonly #registry: Registry;
  readonly #handlers: ReadonlyMap<string, (task: Task) => unknown>;

  constructor(context: BundleContext, registry: Registry) {
    this.#context = context;
    this.#registry = registry;
    this.clients = new NotificationClients(context, registry);
    const version = (): object => this.#version();
    const notification = (task: Task): unknown => this.clients.handle(task);
    this.#handlers = new Map(Object.entries({ read, write, exec, search, list, version, notification }));

    this.app
      .get('/notification/open/:client/sse', ({ req }) => this.#stream(req.param('client')))
      // Below that path nobody is asked to log in.
      .use(async ({ env }, next) => (env.identity ? next() : this.#stream('')))
      .get('*', ({ req, env }) => {
        const path = req.query('p') ?? decoded(new URL(req.url).pathname.slice('/jolokia'.length));
        const request = parseGet(path);
        if (request.command === 'open' && request.mode === 'sse') return this.#stream(String(request.client));
        return this.#reply(request, req.query(), env, req.raw.signal);
      })
      .post('*', async ({ req, env }) => this.#reply(parsePost(await req.text()), req.query(), env, req.raw.signal))
      .notFound(() => new Response('Jolokia takes GET and POST.\n', { status: 405, headers: { Allow: 'GET, POST' } }))
      .onError((error) => {
        if (codeOf(error) !== INVALID) throw error;
        return Response.json(failureOf(error), { status: 400, headers: HEADERS });
      });
  }

  #stream(client: string): Response {
    const body = this.clients.open(client);
    if (body) return new Response(body, { headers: { ...HEADERS, 'Content-Type': 'text/event-stream' } });
    return new Response('There is no such client. Register again.\n', { status: 401, headers: HEADERS });
  }

  async #reply(body: unknown, query: Query, caller: Caller, signal: AbortSignal): Promise<Response> {
    const defaults = processingOf(query);
    const connection = new Connection(this.#context, caller.identity as Identity, signal);
    const replies: string[] = [];
    let size = 0;
    let turnBegan = performance.now();
    for (const request of Array.isArray(body) ? body : [body]) {
      if (signal.aborted) break;
      let processing = defaults;
      let outcome: object;
      try {
        if (!isRecord(request)) throw invalid('A request must be a JSON object.');
        processing = processingOf(query, request.config);
        if (size > MAX_REPLY_CHARACTERS) throw invalid('The reply is over 32 MiB, so this request was not run.');
        const value = await this.#run({ request, processing, connection, registry: this.#registry }, caller);
        outcome = value === NOT_MODIFIED ? { status: 304 } : { value, status: 200 };
      } catch (error) {
        outcome = failureOf(error, processing, caller.roles.includes('admin'));
      }
      const echo = processing.includeRequest && { request };
      const reply = JSON.stringify({ ...echo, ...outcome, timestamp: Math.floor(Date.now() / 1000) });
      size += reply.length;
      replies.push(reply);
      if (performance.now() - turnBegan > TURN_MS && !this.#context.signal.aborted) {
        await nextTurn();
        turnBegan = performance.now();
      }
    }
    const type = query.mimeType === 'text/plain' ? 'text/plain' : 'application/json';
    const headers = { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` };
    return new Response(Array.isArray(body) ? `[${replies.join(',')}]` : replies[0], { headers });
  }

  #run(task: Task, caller: Caller): unknown {
    const type = textIn(task.request, 'type').toLowerCase();
    const handler = this.#handlers.get(type);
    if (!handler) throw invalid(`${cited(type)} is no type of request. Give ${[...this.#handlers.keys()].join(', ')}.`);
    if (task.request.target) throw invalid('This agent is no proxy. Leave out "target".');
    // It may stop this very bundle, or wait behind something that does.
    if (type === 'exec' || type === 'write') caller.detach();
    return handler(task);
  }

  #version(): object {
    const id = `${instanceName(this.#context)}-${process.pid}`;
    const product = { product: 'cruet', vendor: 'Cruet', version: this.#context.framework.version };
    const limits = Object.entries(JSON_LIMITS).map(([key, value]) => [key, String(value)]);
    return {
      agent: AGENT,
      protocol: PROTOCOL,
      id,
      config: { agentId: id, agentContext: '/jolokia', ...Object.fromEntries(limits) },
      info: product,
      details: {
        agent_version: AGENT,
        agent_id: id,
        server_product: product.product,
        server_vendor: product.vendor,
        server_version: product.version,
        secured: true,
      },
    };
  }
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    throw invalid('The path has a % that is not part of an escape. Write it as %25.');
  }
}

/** Stack traces tell of the files on this machine, so they are for admins. */
function failureOf(error: unknown, processing?: Processing, isAdmin = false): object {
  const [status, type] = FAILURES.get(codeOf(error)) ?? [500, 'javax.management.MBeanException'];
  const { name, stack } = error as Error;
  const message = messageOf(error);
  const wanted = processing?.includeStackTrace;
  const traced = isAdmin && (wanted === 'true' || (wanted === 'runtime' && name !== 'CruetError'));
  return {
    status,
    error_type: type,
    ...(type.startsWith('javax.') && { error_type_jmx: type }),
    error: `${type} : ${message}`,
    ...(traced && { stacktrace: stack }),
    ...(processing?.serializeException && { error_value: { message, localizedMessage: message, code: codeOf(error) } }),
  };
}
