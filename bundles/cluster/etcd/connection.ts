import { CruetError, messageOf } from 'cruet';
import type {
  Etcd3,
  IDuplexStream,
  IRangeRequest,
  IRangeResponse,
  IRequestOp,
  ITxnRequest,
  ITxnResponse,
  IWatchResponse,
} from 'etcd3';
import type { Span } from './requests.ts';

/** Refusals of one request, which say nothing against the connection. */
const REFUSAL = /database space exceeded|request is too large|too many (requests|operations)|larger than max/;

export function leaving(): CruetError {
  return new CruetError('ETCD_UNAVAILABLE', 'The node is leaving its group.');
}

/** One connection to one member of etcd. Its first failure ends it, and all that waits on it fails at once. */
export class Connection {
  readonly #client: Etcd3;
  readonly #endpoint: string;
  readonly #timeoutMs: number;
  readonly #ended = new AbortController();
  readonly #pending = new Set<(reason: unknown) => void>();
  readonly #streams = new Set<{ cancel(): void }>();

  constructor(client: Etcd3, endpoint: string, timeoutMs: number) {
    this.#client = client;
    this.#endpoint = endpoint;
    this.#timeoutMs = timeoutMs;
  }

  /** Aborted, with the cause, when the connection ends. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  range(request: IRangeRequest): Promise<IRangeResponse> {
    return this.#call((options) => this.#client.kv.range(request, options));
  }

  txn(request: ITxnRequest): Promise<ITxnResponse> {
    return this.#call((options) => this.#client.kv.txn(request, options));
  }

  async write(...success: IRequestOp[]): Promise<void> {
    await this.txn({ success });
  }

  async grantLease(seconds: number): Promise<string> {
    return (await this.#call((options) => this.#client.leaseClient.leaseGrant({ TTL: seconds }, options))).ID;
  }

  /** False if the lease has run out. */
  renewLease(id: string): Promise<boolean> {
    return this.#call(async (options) => {
      const stream = this.#hold(await this.#client.leaseClient.leaseKeepAlive(options));
      return new Promise<boolean>((resolve, reject) => {
        stream.on('data', ({ TTL }) => resolve(Number(TTL) > 0)).on('error', reject);
        stream.on('end', () => reject(new Error('no answer to the renewal of a lease')));
        stream.write({ ID: id });
        stream.end();
      });
    });
  }

  async revokeLease(id: string): Promise<void> {
    await this.#call((options) => this.#client.leaseClient.leaseRevoke({ ID: id }, options));
  }

  /** Lasts as long as the connection. A watch that etcd ends, as after a compaction, ends the connection. */
  async watch(span: Span, fromRevision: number, listener: (response: IWatchResponse) => void): Promise<void> {
    const stream = await this.#call(async () => this.#hold(await this.#client.watchClient.watch()));
    const fail = (cause: unknown): void => this.close(this.#explain(cause));
    stream.on('error', fail).on('end', () => fail('it ended the watch'));
    stream.on('data', (response) => {
      if (this.signal.aborted) return;
      if (response.canceled) return fail(response.cancel_reason || 'it has compacted what was being watched');
      try {
        if (response.events.length > 0) listener(response);
      } catch (error) {
        this.close(error);
      }
    });
    stream.write({ create_request: { ...span, start_revision: fromRevision } });
  }

  close(reason: unknown = leaving()): void {
    if (this.signal.aborted) return;
    this.#ended.abort(reason);
    for (const reject of this.#pending) reject(reason);
    for (const stream of this.#streams) stream.cancel();
    this.#client.close();
  }

  #hold<Stream extends IDuplexStream<never, unknown>>(stream: Stream): Stream {
    this.#streams.add(stream);
    stream.on('error', () => undefined).on('status', () => this.#streams.delete(stream));
    if (this.signal.aborted) stream.cancel();
    return stream;
  }

  #call<T>(request: (options: { deadline: number }) => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.signal.throwIfAborted();
      this.#pending.add(reject);
      request({ deadline: Date.now() + this.#timeoutMs })
        .then(resolve, (error) => {
          const [refusal] = REFUSAL.exec(messageOf(error)) ?? [];
          if (refusal) reject(new CruetError('ETCD_REFUSED', `etcd refused a request: ${refusal}. See its log.`));
          else this.close(this.#explain(error));
        })
        .finally(() => this.#pending.delete(reject));
    });
  }

  #explain(error: unknown): CruetError {
    const message = messageOf(error);
    const cause = message.includes('DEADLINE_EXCEEDED')
      ? `no answer within ${this.#timeoutMs} ms`
      : message.replace(
          /^\d+ [A-Z_]+: |No connection established\. Last error: (Error: )?| \(\d{4}-[\d-]+T[\d:.]+Z\)|\.? ?Resolution note:.*/gs,
          '',
        );
    return new CruetError('ETCD_UNAVAILABLE', `etcd at ${this.#endpoint} cannot be used (${cause.trim()}).`);
  }
}
