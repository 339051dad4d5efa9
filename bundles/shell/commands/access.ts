import type { AuditEvent, Identity, Security } from 'cruet/security';
import { within } from '../../../lib/services/within.ts';
import { escapeControls } from '../../../lib/text/log-format.ts';
import { Failure } from '../failures.ts';
import type { Hub } from '../hub.ts';
import { cancellation } from '../io/cancellation.ts';
import { type Declaration, roleOf } from './declaration.ts';

/** How long after the Security service went away it is taken to be restarting. */
const SECURITY_WAIT_MS = 2_000;
const RECHECK_MS = 2_000;
const STANDARD_ROLES = ['viewer', 'manager', 'admin'];

/** What a user may do at one moment. */
export interface Grant {
  readonly roles: readonly string[];
  /** Without `words`: in any form. */
  permits(command: Declaration, words?: readonly string[]): boolean;
}

/** Asks the Security service about one user, anew each time. */
export class Access {
  readonly #hub: Hub;
  readonly #identity: Identity;
  /** The roles that the running line may have relied on. */
  readonly #granted = new Set<string>();

  constructor(hub: Hub, identity: Identity) {
    this.#hub = hub;
    this.#identity = identity;
  }

  /** Throws if the user may do nothing at all. */
  async grant(): Promise<Grant> {
    const security = await this.#security();
    if (!security) return this.#grantWithoutSecurity();
    const roles = await security.rolesOf(this.#identity);
    // A service that is on its way out may have lost its realm already.
    if (!roles?.length && security !== this.#hub.security) return this.grant();
    if (roles?.length === 0) throw insufficientCredentials(`${this.#identity.user} has no role, or the realm is away.`);
    if (!roles) throw insufficientCredentials(`The login of ${this.#identity.user} is no longer valid.`);
    for (const role of roles) this.#granted.add(role);
    return {
      roles,
      permits: (command, words) =>
        security.permitsCommand(roles, { scope: command.scope, name: command.name, role: roleOf(command) }, words),
    };
  }

  async hasRole(role: string): Promise<boolean> {
    const grant = await this.grant().catch(() => undefined);
    return grant?.roles.includes(role) ?? false;
  }

  async requireRole(role: string, action: string): Promise<void> {
    if (await this.hasRole(role)) return;
    this.audit('refusal', action, `needs the ${role} role`);
    throw missingRole(role, action);
  }

  /** For a line that runs on, as `log:tail` does: calls `listener` if the user loses a role, until `signal`. */
  onRoleLost(listener: () => void, signal: AbortSignal): void {
    if (signal.aborted) return;
    this.#granted.clear();
    const check = async (): Promise<void> => {
      const { security } = this.#hub;
      const roles = await security?.rolesOf(this.#identity);
      const lost = [...this.#granted].some((role) => !roles?.includes(role));
      if (lost && !signal.aborted && security && security === this.#hub.security) listener();
    };
    const timer = setInterval(() => check().catch(() => {}), RECHECK_MS);
    signal.addEventListener('abort', () => clearInterval(timer));
  }

  audit(type: AuditEvent['type'], action: string, failure?: string): void {
    const { user, origin } = this.#identity;
    const { security, context } = this.#hub;
    if (security) {
      security.audit({ identity: { user, origin }, type, action, failure });
      return;
    }
    const event = `${type} by ${user} from ${origin}: ${action}${failure ? ` (${failure})` : ''}`;
    context.log.warn(`Not audited, as the security bundle is not running: ${escapeControls(event)}`);
  }

  async #security(): Promise<Security | undefined> {
    const hub = this.#hub;
    const remaining = hub.securityLostAt + SECURITY_WAIT_MS - performance.now();
    if (!hub.security && remaining > 0) {
      const { signal, cancel } = cancellation();
      const settled = (): boolean => hub.security !== undefined || hub.state === 'stopped';
      await within(remaining, hub.changed.until(settled, signal)).finally(cancel);
    }
    return hub.security;
  }

  /** Someone has to be able to start the security bundle again. */
  #grantWithoutSecurity(): Grant {
    const { realm, roles: held } = this.#identity;
    if (realm !== undefined && !held.includes('admin')) {
      throw insufficientCredentials('The security bundle is not running, so only an admin can run commands.');
    }
    const highest = STANDARD_ROLES.findLastIndex((role) => held.includes(role));
    const roles = [...held, ...STANDARD_ROLES.slice(0, highest + 1)];
    return { roles, permits: (command) => roles.includes('admin') || roles.includes(roleOf(command)) };
  }
}

export function insufficientCredentials(reason?: string): Failure {
  return new Failure(reason ? `Insufficient credentials. ${reason}` : 'Insufficient credentials.');
}

export function missingRole(role: string, action: string): Failure {
  return insufficientCredentials(`${action.charAt(0).toUpperCase()}${action.slice(1)} needs the ${role} role.`);
}
