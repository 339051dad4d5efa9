import type {
  ILeaseGrantResponse,
  ILeaseKeepAliveResponse,
  IRangeRequest,
  IRangeResponse,
  IRequestOp,
  ITxnRequest,
  ITxnResponse,
  IWatchResponse,
} from 'etcd3';
import type { Client } from './client.ts';
import { asRefusal, leaving, type Refusal, unavailable } from './errors.ts';
import type { Span } from './requests.ts';

/**
 * One connection to one member of etcd. Its first failure ends it, and all that waits on it fails at once. A refusal
 * is no failure. So a connection never outlives a restart of etcd, and sees one history only.
 */
export class Connection {
  readonly #client: Client;
  readonly #endpoint: string;
  readonly #timeoutMs: number;
  readonly #ended = new AbortController();
  readonly #pending = new Set<(reason: unknown) => void>();
  #full: Refusal | undefined;

  constructor(client: Client, endpoint: string, timeoutMs: number) {
    this.#client = client;
    this.#endpoint = endpoint;
    this.#timeoutMs = timeoutMs;
  }

  /** Aborted, with the cause, when the connection ends. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  /** The NOSPACE alarm, from a refusal for want of space until etcd takes a put again. */
  get full(): Refusal | undefined {
    return this.#full;
  }

  range(request: IRangeRequest): Promise<IRangeResponse> {
    return this.#call('KV.Range', request);
  }

  async txn(request: ITxnRequest): Promise<ITxnResponse> {
    const response = await this.#call<ITxnResponse>('KV.Txn', request);
    if (request.success?.some((operation) => operation.request_put)) this.#full = undefined;
    return response;
  }

  async write(...success: IRequestOp[]): Promise<void> {
    await this.txn({ success });
  }

  async grantLease(seconds: number): Promise<string> {
    return (await this.#call<ILeaseGrantResponse>('Lease.LeaseGrant', { TTL: seconds })).ID;
  }

  /** False if the lease has run out. */
  async renewLease(id: string): Promise<boolean> {
    const { TTL } = await this.#await(() =>
      this.#client.stream<ILeaseKeepAliveResponse>('Lease.LeaseKeepAlive', { ID: id }, (stream) =>
        stream.once('data', () => stream.end()),
      ),
    );
    return Number(TTL) > 0;
  }

  async revokeLease(id: string): Promise<void> {
    await this.#call('Lease.LeaseRevoke', { ID: id });
  }

  /** Lasts as long as the connection. A watch that etcd ends, as after a compaction, ends the connection. */
  async watch(span: Span, fromRevision: number, listener: (response: IWatchResponse) => void): Promise<void> {
    const request = { create_request: { ...span, start_revision: fromRevision } };
    await this.#await(() =>
      this.#client.stream<IWatchResponse>('Watch.Watch', request, (stream) => {
        stream.on('error', (error) => this.#fail(error)).on('end', () => this.#fail('it ended the watch'));
        stream.on('data', (response: IWatchResponse) => {
          if (this.signal.aborted) return;
          if (response.canceled) return this.#fail(response.cancel_reason || 'it has compacted what was being watched');
          try {
            if (response.events.length > 0) listener(response);
          } catch (error) {
            this.close(error);
          }
        });
      }),
    );
  }

  close(reason: unknown = leaving()): void {
    if (this.signal.aborted) return;
    this.#ended.abort(reason);
    for (const abandon of this.#pending) abandon(reason);
    this.#client.close();
  }

  #fail(cause: unknown): void {
    this.close(unavailable(this.#endpoint, cause));
  }

  #call<Response>(method: string, request: object): Promise<Response> {
    return this.#await(() => this.#client.call(method, request));
  }

  #await<T>(request: () => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.signal.throwIfAborted();
      const timer = setTimeout(() => this.#fail(`no answer within ${this.#timeoutMs} ms`), this.#timeoutMs);
      const abandon = (reason: unknown): void => {
        clearTimeout(timer);
        reject(reason);
      };
      this.#pending.add(abandon);
      const onError = (error: unknown): void => {
        const refusal = asRefusal(error);
        if (refusal) reject(refusal);
        else this.#fail(error);
        if (refusal?.alarm === 'NOSPACE') this.#full = refusal;
        // A corrupt etcd still answers reads, and what it says must not be followed.
        if (refusal?.alarm === 'CORRUPT') this.close(refusal);
      };
      request()
        .then(resolve, onError)
        .finally(() => {
          clearTimeout(timer);
          this.#pending.delete(abandon);
        });
    });
  }
}
