import { type BundleContext, CruetError, messageOf } from 'cruet';
import { listOf, members, printable, text } from '../../lib/services/shape.ts';
import { type Account, type AuditEvent, type Identity, type LoginRequest, Realm } from './api.ts';
import type { Backoff } from './backoff.ts';
import { quoteName } from './quote.ts';
import { withImpliedRoles } from './roles.ts';

const REALM_TIME_LIMIT_MS = 20_000;

/** Roles given as one string would match by any part of it. */
const accountShape = members<Account>({ roles: listOf(text), groups: printable, proof: printable });

/** Logs users in through the realms, and tells whether a login still stands. */
export class Logins {
  readonly counts = { accepted: 0, refused: 0 };
  readonly #context: BundleContext;
  readonly #backoff: Backoff;
  readonly #audit: (event: AuditEvent) => void;

  constructor(context: BundleContext, backoff: Backoff, audit: (event: AuditEvent) => void) {
    this.#context = context;
    this.#backoff = backoff;
    this.#audit = audit;
  }

  async login(request: LoginRequest): Promise<Identity | undefined> {
    const { user, origin, realm, credential } = request;
    const action = `${credential.type} login to realm ${realm}`;
    try {
      const identity = await this.#identify(request);
      this.#audit({ identity, type: 'login', action: identity.proof ? `${action} (${identity.proof})` : action });
      this.counts.accepted++;
      return identity;
    } catch (error) {
      this.counts.refused++;
      const failure = messageOf(error);
      this.#audit({ identity: { user, origin }, type: 'refusal', action, failure });
      this.#context.log.warn(`Refused the login of ${quoteName(user)} from ${origin}: ${failure}`);
      return undefined;
    }
  }

  async knowsKey(realmName: string, user: string, key: Uint8Array, origin: string): Promise<boolean> {
    try {
      const credential = { type: 'publickey', key } as const;
      return Boolean(await this.#ask(realmName, (realm) => realm.authenticate(user, credential, origin)));
    } catch (error) {
      this.#context.log.warn(`Cannot check a key of ${quoteName(user)}: ${messageOf(error)}`);
      return false;
    }
  }

  async rolesOf(identity: Identity): Promise<readonly string[] | undefined> {
    try {
      const account = await this.accountOf(identity);
      if (!account) return undefined;
      const roles = withImpliedRoles(account.roles);
      if (identity.realm === undefined) return roles;
      return whyNotEnough(roles, identity.requiredRole) ? undefined : roles;
    } catch (error) {
      // A realm that is being updated must not cost its users their consoles.
      this.#context.log.warn(`Cannot look up the roles of ${quoteName(identity.user)}: ${messageOf(error)}`);
      return [];
    }
  }

  async accountOf({ realm, user, roles, proof }: Identity): Promise<Account | undefined> {
    return realm === undefined ? { roles, groups: [] } : this.#ask(realm, (service) => service.lookUp(user, proof));
  }

  async #identify({ realm, user, credential, origin, requiredRole }: LoginRequest): Promise<Identity> {
    const check = () => this.#ask(realm, (service) => service.authenticate(user, credential, origin));
    // Keys cannot be guessed, so they neither count as failures nor wait behind them.
    const account = await (credential.type === 'password' ? this.#backoff.attempt(origin, user, check) : check());
    if (!account) {
      const cause = credential.type === 'password' ? 'wrong password' : 'key';
      throw new CruetError('LOGIN_REFUSED', `unknown user or ${cause}`);
    }
    const roles = withImpliedRoles(account.roles);
    const lack = whyNotEnough(roles, requiredRole);
    if (lack) throw new CruetError('LOGIN_REFUSED', `${lack}. Add it to the user's line, or to one of their groups.`);
    return { user, realm, origin, roles, proof: account.proof, requiredRole: requiredRole || undefined };
  }

  async #ask(name: string, question: (realm: Realm) => Promise<Account | undefined>): Promise<Account | undefined> {
    const realms = this.#context.references(Realm);
    const reference = realms.find(({ service }) => service.name === name);
    if (!reference) {
      const known = realms.map(({ service }) => service.name).join(', ');
      throw new CruetError('NO_SUCH_REALM', `there is no realm ${quoteName(name)} (the realms are: ${known})`);
    }
    const { signal } = this.#context;
    let giveUp = (): void => {};
    const unanswered = new Promise<never>((_, reject) => {
      giveUp = () => reject(new CruetError('REALM_SILENT', `the realm ${quoteName(name)} did not answer`));
    });
    const timer = setTimeout(giveUp, REALM_TIME_LIMIT_MS);
    signal.addEventListener('abort', giveUp);
    try {
      const account = (await Promise.race([reference.run(question), unanswered])) || undefined;
      if (account) accountShape(account, 'account');
      return account;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
    }
  }
}

function whyNotEnough(roles: readonly string[], requiredRole: string | undefined): string | undefined {
  if (requiredRole && !roles.includes(requiredRole)) return `the user lacks the role ${quoteName(requiredRole)}`;
  return roles.length === 0 ? 'the user needs a role, and has none' : undefined;
}
