import { serviceKey } from 'cruet';
import { members, method, methods, text } from '../../lib/services/shape.ts';

/** Who is behind a console or a request. Plain data, so it outlives a restart of the security bundle. */
export interface Identity {
  readonly user: string;
  /** `undefined` on the local console, which needs no login. */
  readonly realm?: string;
  /** `address:port`, or `local`. */
  readonly origin: string;
  /** As they were at login. Ask `Security` for the present ones. */
  readonly roles: readonly string[];
  /** For the realm to tell later whether the login still stands, such as a key's fingerprint. Never a secret. */
  readonly proof?: string;
  /** The role that the login asked for. The login no longer stands once the user loses it. */
  readonly requiredRole?: string;
}

export type Credential =
  | { readonly type: 'password'; readonly password: string }
  /** The key in SSH wire format. The caller checks that the client holds its private half. */
  | { readonly type: 'publickey'; readonly key: Uint8Array };

export interface Account {
  readonly roles: readonly string[];
  readonly groups: readonly string[];
  readonly proof?: string;
}

/** A source of users. Provide one and name it in `sshRealm`. */
export interface Realm {
  readonly name: string;
  /** `origin` is `address:port`, or `local`. */
  authenticate(user: string, credential: Credential, origin: string): Promise<Account | undefined>;
  /** The account as it is now, or `undefined` once it is gone. */
  lookUp(user: string, proof: string | undefined): Promise<Account | undefined>;
}
export const Realm = serviceKey<Realm>('cruet.security.Realm', {
  label: 'A realm',
  check: members<Realm>({ name: text, authenticate: method, lookUp: method }),
});

export interface LoginRequest {
  readonly realm: string;
  readonly user: string;
  readonly credential: Credential;
  readonly origin: string;
  readonly requiredRole?: string;
}

export interface CommandAccess {
  readonly scope: string;
  readonly name: string;
  /** The command's own least role, which holds unless an ACL file says otherwise. */
  readonly role: string;
}

/** An operation of an MBean, or an attribute as `getX`, `isX` or `setX`. */
export interface MBeanMethod {
  readonly domain: string;
  /** Those of the object name, in the order they were written. */
  readonly keys: readonly (readonly [key: string, value: string])[];
  readonly name: string;
  /** Of the parameters, by their names in Java. */
  readonly types: readonly string[];
  /** Its own least role, which holds unless a jmx.acl file says otherwise. */
  readonly role: string;
}

export interface AuditEvent {
  readonly identity: Pick<Identity, 'user' | 'origin'>;
  readonly type: 'login' | 'logout' | 'refusal' | 'change';
  /** What was done or refused, with secrets already masked. */
  readonly action: string;
  readonly failure?: string;
}

/** The one authoriser and the one audit log, for every way into the container. */
export interface Security {
  /** Audits the attempt and slows down an address that keeps failing. */
  login(request: LoginRequest): Promise<Identity | undefined>;
  /** Whether `login` would take this key. Logs nobody in. */
  knowsKey(realm: string, user: string, key: Uint8Array, origin: string): Promise<boolean>;
  /** The present roles, implied ones included; `undefined` if the user is gone, and none while their realm is away. */
  rolesOf(identity: Identity): Promise<readonly string[] | undefined>;
  /**
   * Whether someone with `roles` may run a command. `words` are its parsed arguments in a fixed form: each option
   * by its short name, if it has one, then the arguments. Without `words`: whether they may run it in any form.
   */
  permitsCommand(roles: readonly string[], command: CommandAccess, words?: readonly string[]): boolean;
  /** Whether someone with `roles` may call a method. Without `args`: whether they may with some arguments. */
  permitsMBean(roles: readonly string[], method: MBeanMethod, args?: readonly string[]): boolean;
  /** Since the security bundle started. */
  loginCounts(): { accepted: number; refused: number };
  audit(event: AuditEvent): void;
}
export const Security = serviceKey<Security>('cruet.security.Security', {
  label: 'The Security service',
  check: methods<Security>('login', 'knowsKey', 'rolesOf', 'permitsCommand', 'permitsMBean', 'loginCounts', 'audit'),
});
