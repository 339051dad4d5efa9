import { serviceKey } from 'cruet';

/** `live`: a failure calls for a restart of the process. `ready`: it should get no traffic for now. */
export type HealthKind = 'live' | 'ready';

export interface HealthCheck {
  readonly name: string;
  /** `ready` by default. Readiness takes in the `live` checks too. */
  readonly kind?: HealthKind;
  /** It fails by throwing, by giving `false` or `healthy: false`, or by taking too long, which aborts `signal`. */
  check(signal: AbortSignal): HealthVerdict | Promise<HealthVerdict>;
}
export const HealthCheck = serviceKey<HealthCheck>('cruet.management.HealthCheck');

export type HealthVerdict = boolean | { readonly healthy: boolean; readonly message?: string } | undefined | void;

export interface HealthResult {
  readonly name: string;
  readonly kind: HealthKind;
  readonly bundle: { readonly id: number; readonly name: string };
  readonly healthy: boolean;
  readonly message: string;
  readonly durationMs: number;
}

export interface HealthReport {
  readonly healthy: boolean;
  /** By name. */
  readonly checks: readonly HealthResult[];
}

export interface Health {
  /** Runs the checks side by side: by default all, or those of one bundle. Never rejects. */
  check(options?: { kind?: HealthKind; bundleId?: number }): Promise<HealthReport>;
}
export const Health = serviceKey<Health>('cruet.management.Health');
