import { createHmac, randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import type { BundleContext } from 'cruet';
import { type Identity, Security } from 'cruet/security';
import { type Hub, until } from './hub.ts';
import { Refusal, unavailable } from './refusal.ts';

const CACHE_MS = 60_000;
const MAX_CACHED = 1000;
const REVIEW_MS = 1000;

let salt: Buffer | undefined;

export function originOf({ socket }: IncomingMessage): string {
  const address = socket.remoteAddress ?? 'unknown';
  return `${address.includes(':') ? `[${address}]` : address}:${socket.remotePort}`;
}

/** Logs in with the request's Basic credentials, and refuses a user without the role. */
export async function logIn(
  hub: Hub,
  request: IncomingMessage,
  role: string,
  action: string,
): Promise<{ identity: Identity; roles: readonly string[] }> {
  const encoded = /^Basic +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const [, user, password] = /^([^:]+):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  if (user === undefined || password === undefined) throw challenge(hub, 'Log in with a user name and a password.');

  await until(hub, hub.settings['cruet.waitTimeout'], () => hub.context?.get(Security));
  const { context } = hub;
  const security = context?.get(Security);
  if (!context || !security) throw unavailable('Nobody can log in while the security bundle is not running.');
  const known = await identify(hub, context, security, request, user, password);
  const identity = known && { ...known, origin: originOf(request) };
  const roles = identity && (await security.rolesOf(identity));
  // A service that is on its way out may have lost its realm already.
  if (!roles?.length && hub.context?.get(Security) !== security) return logIn(hub, request, role, action);
  if (!identity || !roles)
    throw challenge(hub, 'The user name or the password is wrong, or there were too many tries.');
  if (roles.includes(role)) return { identity, roles };
  const failure = `This needs the ${role} role.`;
  security.audit({ identity, type: 'refusal', action, failure });
  throw new Refusal(403, failure);
}

function challenge(hub: Hub, message: string): Refusal {
  const realm = hub.settings['cruet.realm'].replace(/[^\w .-]/g, '_');
  return new Refusal(401, message, { 'WWW-Authenticate': `Basic realm="${realm}", charset="UTF-8"` });
}

/**
 * Remembers one password for each user and address, so that it is not hashed for every request. Any other password
 * displaces it: otherwise guesses could be tried against the cache, past the back-off.
 */
async function identify(
  hub: Hub,
  context: BundleContext,
  security: Security,
  request: IncomingMessage,
  user: string,
  password: string,
): Promise<Identity | undefined> {
  const realm = hub.settings['cruet.realm'];
  const key = JSON.stringify([realm, request.socket.remoteAddress, user]);
  // With the file's stamp in the digest, a changed password is out at once.
  const users = statSync(join(context.framework.paths.etc, 'users.properties'), { throwIfNoEntry: false });
  salt ??= randomBytes(32);
  const digest = createHmac('sha256', salt).update(`${users?.ino} ${users?.ctimeMs} ${password}`).digest('base64');
  const cached = hub.logins.get(key);
  if (cached?.digest === digest && cached.expires > performance.now()) return cached.identity;

  const identity = security.login({
    realm,
    user,
    credential: { type: 'password', password },
    origin: originOf(request),
  });
  const entry = { digest, identity, expires: performance.now() + CACHE_MS };
  hub.logins.delete(key);
  hub.logins.set(key, entry);
  for (const oldest of hub.logins.keys()) {
    if (hub.logins.size <= MAX_CACHED) break;
    hub.logins.delete(oldest);
  }
  if (!(await identity) && hub.logins.get(key) === entry) hub.logins.delete(key);
  return identity;
}

/** Calls `onLoss` once the user has lacked the role twice in a row. Gives the function that stops watching. */
export function watchRole(hub: Hub, identity: Identity, role: string, onLoss: () => void): () => void {
  let doubts = 0;
  const timer = setInterval(async () => {
    const security = hub.context?.get(Security);
    const roles = security ? await security.rolesOf(identity) : [];
    // No roles at all means that the realm is away.
    doubts = roles?.length === 0 || roles?.includes(role) ? 0 : doubts + 1;
    if (doubts > 1) onLoss();
  }, REVIEW_MS);
  return () => clearInterval(timer);
}
