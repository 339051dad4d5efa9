import { randomUUID } from 'node:crypto';
import type { BundleContext } from 'cruet';
import { type Identity, Security } from 'cruet/security';
import { maskData } from '../../../lib/text/redaction.ts';
import { Connection } from '../server/connection.ts';
import { cited, invalid } from '../server/errors.ts';
import { toJson } from '../server/json.ts';
import { listener as listening } from '../server/members.ts';
import type { Notification, Registry } from '../server/registry.ts';
import { convert } from '../server/types.ts';
import { EventStream } from './event-stream.ts';
import type { Task } from './handlers.ts';
import { textIn } from './request.ts';
import { STORE } from './store.ts';

const MAX_CLIENTS_PER_USER = 64;
const MAX_LISTENERS = 64;
const MAX_ENTRIES = 500;
const MAX_HANDBACK = 4096;
const MAX_IDLE_MS = 600_000;
const TICK_MS = 5000;
const BATCH_MS = 25;

interface Listener {
  readonly handle: string;
  readonly mode: 'pull' | 'sse';
  readonly mbean: string;
  readonly filter: readonly string[];
  readonly handback: unknown;
  readonly queue: unknown[];
  dropped: number;
  stop?(): void;
}

interface Client {
  readonly id: string;
  readonly identity: Identity;
  readonly listeners: Map<string, Listener>;
  handles: number;
  seenAt: number;
  stream?: EventStream;
}

/** The clients that have registered for notifications, and what waits for each. */
export class NotificationClients {
  readonly #context: BundleContext;
  readonly #registry: Registry;
  readonly #clients = new Map<string, Client>();
  #ticker: NodeJS.Timeout | undefined;
  #batch: NodeJS.Timeout | undefined;

  constructor(context: BundleContext, registry: Registry) {
    this.#context = context;
    this.#registry = registry;
    context.add(() => {
      for (const client of this.#clients.values()) this.#drop(client);
      clearTimeout(this.#batch);
    });
  }

  async handle(task: Task): Promise<unknown> {
    const { request, connection } = task;
    const command = textIn(request, 'command');
    if (command === 'register') return this.#register(connection.identity);
    const client = this.#own(textIn(request, 'client'), connection.identity);
    switch (command) {
      case 'add':
        return this.#add(client, task);
      case 'remove': {
        const listener = listenerOf(client, String(request.handle));
        listener.stop?.();
        client.listeners.delete(listener.handle);
        return null;
      }
      case 'list':
        return Object.fromEntries(
          [...client.listeners].map(([handle, { mbean, mode, filter, handback }]) => [
            handle,
            { mbean, mode, filter, handback },
          ]),
        );
      case 'unregister':
        this.#drop(client);
        return null;
      case 'ping':
        return null;
      default:
        throw invalid(`${cited(command)} is not register, add, remove, list, ping or unregister. "open" takes a GET.`);
    }
  }

  pull(id: string, handle: string, identity: Identity): Promise<object> {
    const client = this.#own(id, identity);
    return this.#take(client, listenerOf(client, handle));
  }

  /** The id, which cannot be guessed, is the credential: an EventSource sends no other. */
  open(id: string): ReadableStream<Uint8Array> | undefined {
    const client = this.#clients.get(id);
    if (!client) return undefined;
    client.stream?.close();
    client.stream = new EventStream(() => this.#sendSoon());
    return client.stream.body;
  }

  #register(identity: Identity): object {
    const own = [...this.#clients.values()].filter((client) => isSameUser(client.identity, identity));
    // A page that was closed never says so. The client that has been silent longest makes room.
    const [stalest] = own.sort((a, b) => a.seenAt - b.seenAt);
    if (stalest && own.length >= MAX_CLIENTS_PER_USER) this.#drop(stalest);
    const id = randomUUID();
    this.#clients.set(id, { id, identity, listeners: new Map(), handles: 0, seenAt: performance.now() });
    this.#ticker ??= setInterval(() => void this.#tick(), TICK_MS);
    const sse = { 'backChannel.contentType': 'text/event-stream', 'backChannel.encoding': 'UTF-8' };
    return { id, backend: { pull: { store: STORE, maxEntries: MAX_ENTRIES }, sse } };
  }

  #own(id: string, identity: Identity): Client {
    const client = this.#clients.get(id);
    if (!client || !isSameUser(client.identity, identity)) throw invalid('There is no such client. Register again.');
    client.seenAt = performance.now();
    return client;
  }

  async #add(client: Client, { request, connection }: Task): Promise<string> {
    const { mode, handback = null } = request;
    if (mode !== 'pull' && mode !== 'sse') throw invalid('The mode is pull or sse.');
    const filter = convert('string[]', request.filter ?? [], '"filter"') as string[];
    if (JSON.stringify([handback, filter]).length > MAX_HANDBACK) {
      throw invalid(`The handback and the filter are at most ${MAX_HANDBACK} characters of JSON together.`);
    }
    const entry = this.#registry.get(textIn(request, 'mbean'));
    await connection.requireListening(entry);
    this.#own(client.id, connection.identity);
    if (client.listeners.size >= MAX_LISTENERS) throw invalid(`A client has at most ${MAX_LISTENERS} listeners.`);
    const handle = String(++client.handles);
    const listener: Listener = { handle, mode, mbean: entry.name.format(), filter, handback, queue: [], dropped: 0 };
    listener.stop = this.#registry.listen(entry, (notification) => this.#receive(listener, notification));
    client.listeners.set(handle, listener);
    return handle;
  }

  #receive(listener: Listener, notification: Notification): void {
    const { filter, queue } = listener;
    if (filter.length > 0 && !filter.some((prefix) => String(notification.type).startsWith(prefix))) return;
    const shown = maskData(toJson(notification), (text) => this.#context.framework.maskSecrets(text));
    if (queue.push(shown) > MAX_ENTRIES) {
      queue.shift();
      listener.dropped++;
    }
    if (listener.mode === 'sse') this.#sendSoon();
  }

  /** Empties the listener's queue. The user's rights are checked anew each time. */
  async #take({ identity }: Client, listener: Listener): Promise<object> {
    const entry = this.#registry.find(listener.mbean);
    const declared = entry?.reference.service.notifications;
    const connection = new Connection(this.#context, identity, this.#context.signal);
    const permitted = entry && declared && (await connection.permitsAny(entry, [listening(declared)]));
    const { handle, handback, dropped, queue } = listener;
    // While the MBean is away, there is no telling who may hear it.
    const taken = declared ? queue.splice(0) : [];
    listener.dropped = 0;
    if (permitted) return { handle, handback, dropped, notifications: taken };
    return { handle, handback, dropped: dropped + taken.length, notifications: [] };
  }

  #sendSoon(): void {
    if (this.#context.signal.aborted) return;
    this.#batch ??= setTimeout(async () => {
      this.#batch = undefined;
      if (!this.#context.get(Security)) return;
      for (const client of this.#clients.values()) {
        for (const listener of client.listeners.values()) {
          if (listener.mode !== 'sse' || listener.queue.length === 0 || !client.stream?.isReady) continue;
          // It fails only when the security bundle has just gone. The queue then waits for the next tick.
          await this.#take(client, listener).then(
            (batch) => client.stream?.send(batch),
            () => {},
          );
        }
      }
    }, BATCH_MS);
  }

  async #tick(): Promise<void> {
    for (const client of this.#clients.values()) {
      if (client.stream?.isReady) {
        client.stream.keepAlive();
        client.seenAt = performance.now();
      }
      const security = this.#context.get(Security);
      const gone = security && (await security.rolesOf(client.identity)) === undefined;
      if (gone || performance.now() - client.seenAt > MAX_IDLE_MS) this.#drop(client);
    }
    this.#sendSoon();
  }

  #drop(client: Client): void {
    for (const listener of client.listeners.values()) listener.stop?.();
    client.stream?.close();
    this.#clients.delete(client.id);
    if (this.#clients.size > 0) return;
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }
}

function listenerOf(client: Client, handle: string): Listener {
  const listener = client.listeners.get(handle);
  if (!listener) throw invalid(`The client has no listener ${cited(handle)}.`);
  return listener;
}

function isSameUser(a: Identity, b: Identity): boolean {
  return a.user === b.user && a.realm === b.realm;
}
