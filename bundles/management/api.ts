import { serviceKey } from 'cruet';
import type { Identity } from 'cruet/security';
import { members, method, methods, printable } from '../../lib/services/shape.ts';
import { checkMBean } from './server/mbean-check.ts';

/** Shaped as Jolokia writes tables. On the way out, it is nested by its index where that is made of plain values. */
export interface MBeanTable {
  readonly indexNames: readonly string[];
  readonly values: readonly object[];
}

/** The types of attributes, parameters and results. What comes in is converted, or refused. */
export interface MBeanTypes {
  string: string;
  boolean: boolean;
  int: number;
  long: number;
  double: number;
  'string[]': readonly string[];
  list: readonly unknown[];
  map: Readonly<Record<string, unknown>>;
  composite: object;
  table: MBeanTable;
}
export type MBeanType = keyof MBeanTypes;

/** One use of an MBean by one user. */
export interface MBeanCall {
  readonly identity: Identity;
  /** Implied ones included. */
  readonly roles: readonly string[];
  /** Aborted when the caller has gone. */
  readonly signal: AbortSignal;
  /** Refuses unless the user holds `role`. `action` completes "… needs the admin role". */
  requireRole(role: string, action: string): void;
}

export interface MBeanAccess {
  /** The least role, which holds unless a jmx.acl file says otherwise. */
  readonly role?: string;
  /** A console command, such as `shop:close`, that does the same. Whoever may not run it is refused here too. */
  readonly command?: string;
}

/** `role` is for reading, and `viewer` by default. */
export type MBeanAttribute = {
  [Type in MBeanType]: MBeanAccess & {
    readonly type: Type;
    readonly description: string;
    /** For writing: `manager` by default. */
    readonly write?: MBeanAccess;
    /** Its values stay out of the audit log and the history, and its least roles are `admin` by default. */
    readonly secret?: boolean;
    get?(call: MBeanCall): MBeanTypes[Type] | undefined | Promise<MBeanTypes[Type] | undefined>;
    set?(value: MBeanTypes[Type], call: MBeanCall): unknown;
  };
}[MBeanType];

export interface MBeanParameter {
  readonly type: MBeanType;
  readonly description?: string;
  /** Kept out of the audit log and the history. A function decides from the arguments. */
  readonly secret?: boolean | ((args: Readonly<Record<string, unknown>>) => boolean);
  /** It may be left out. The operation is then listed with one signature for each way to call it. */
  readonly optional?: boolean;
}

type Parameters = Readonly<Record<string, MBeanParameter>>;

type Arguments<P extends Parameters> = {
  readonly [Name in keyof P]: MBeanTypes[P[Name]['type']] | (P[Name] extends { optional: true } ? undefined : never);
};

/** `role` is `manager` by default. */
export interface MBeanOperation<P extends Parameters = Parameters> extends MBeanAccess {
  readonly description: string;
  /** In the order they are given. */
  readonly parameters?: P;
  readonly returns?: MBeanType;
  /** It changes nothing, so it is not audited. True by default for a viewer's operation. */
  readonly readOnly?: boolean;
  run(args: Arguments<P>, call: MBeanCall): unknown;
}

/** Gives `run` the types of the declared parameters. */
export function defineOperation<const P extends Parameters = Record<never, never>>(
  operation: MBeanOperation<P>,
): MBeanOperation {
  return operation as MBeanOperation;
}

export interface MBeanNotification {
  readonly type: string;
  readonly message?: string;
  readonly userData?: unknown;
}

/** `role` is `viewer` by default. */
export interface MBeanNotifications extends MBeanAccess {
  readonly types: readonly string[];
  readonly description: string;
  /** Called when the first listener comes. Returns the function that is called when the last has gone. */
  subscribe(emit: (notification: MBeanNotification) => void): () => unknown;
}

export interface MBean {
  /** An object name, such as `acme:type=Cache,name=prices`. */
  readonly name: string;
  readonly description: string;
  readonly attributes?: Readonly<Record<string, MBeanAttribute>>;
  /** A list holds the overloads of one name. */
  readonly operations?: Readonly<Record<string, MBeanOperation | readonly MBeanOperation[]>>;
  readonly notifications?: MBeanNotifications;
}
export const MBean = serviceKey<MBean>('cruet.management.MBean', {
  label: 'An MBean',
  dispensable: true,
  check: checkMBean,
});

/** `live`: a failure calls for a restart of the process. `ready`: it should get no traffic for now. */
export type HealthKind = 'live' | 'ready';

export interface HealthCheck {
  readonly name: string;
  /** `ready` by default. Readiness takes in the `live` checks too. */
  readonly kind?: HealthKind;
  /** It fails by throwing, by giving `false` or `healthy: false`, or by taking too long, which aborts `signal`. */
  check(signal: AbortSignal): HealthVerdict | Promise<HealthVerdict>;
}
export const HealthCheck = serviceKey<HealthCheck>('cruet.management.HealthCheck', {
  label: 'A health check',
  check: members<HealthCheck>({ name: printable, kind: printable, check: method }),
});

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
export const Health = serviceKey<Health>('cruet.management.Health', {
  label: 'The Health service',
  check: methods<Health>('check'),
});
