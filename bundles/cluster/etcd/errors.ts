import type { ServiceError } from '@grpc/grpc-js';
import { CruetError, messageOf } from 'cruet';

/**
 * The gRPC statuses with which etcd answers a request that it will not carry out: INVALID_ARGUMENT, NOT_FOUND,
 * PERMISSION_DENIED, RESOURCE_EXHAUSTED, FAILED_PRECONDITION, OUT_OF_RANGE, DATA_LOSS and UNAUTHENTICATED.
 */
const REFUSING_STATUSES = new Set([3, 5, 7, 8, 9, 11, 15, 16]);

const ALARMS = {
  NOSPACE: 'etcd is full and stores nothing (alarm NOSPACE). Compact and defragment it, then run etcdctl alarm disarm.',
  CORRUPT:
    'etcd has found its data corrupt (alarm CORRUPT). Restore the damaged member, then run etcdctl alarm disarm.',
} as const;

/** etcd has answered, and said no. */
export class Refusal extends CruetError {
  readonly alarm: keyof typeof ALARMS | undefined;

  constructor(cause: string) {
    const alarm = cause.includes('database space exceeded') ? 'NOSPACE' : /corrupt/.test(cause) ? 'CORRUPT' : undefined;
    super('ETCD_REFUSED', alarm ? ALARMS[alarm] : `etcd refused a request: ${cause}. See its log.`);
    this.alarm = alarm;
  }
}

/** True for a refusal for want of space, and for an error that one has caused. */
export function isFull(error: unknown): boolean {
  if (error instanceof Refusal) return error.alarm === 'NOSPACE';
  return error instanceof CruetError && isFull(error.cause);
}

/** Nothing, if the request may have been carried out. */
export function asRefusal(error: unknown): Refusal | undefined {
  const { code = 0, details = '' } = error as Partial<ServiceError>;
  // etcd 3.4 gives some faults of a login the status UNKNOWN.
  const isRefused = REFUSING_STATUSES.has(code) || details.startsWith('auth: ');
  return isRefused ? new Refusal(details.replace(/^(etcdserver|auth): /, '')) : undefined;
}

export function unavailable(endpoint: string, error: unknown): CruetError {
  const cause = messageOf(error).replace(
    /^\d+ [A-Z_]+: |No connection established\. Last error: (Error: )?| \(\d{4}-[\d-]+T[\d:.]+Z\)|\.? ?Resolution note:.*/gs,
    '',
  );
  return new CruetError('ETCD_UNAVAILABLE', `etcd at ${endpoint} cannot be used (${cause.trim()}).`);
}

export function leaving(): CruetError {
  return new CruetError('ETCD_UNAVAILABLE', 'The node is leaving its group.');
}
