import type { BundleContext } from 'cruet';
import { Security } from 'cruet/security';
import type { Hub, Peer } from './hub.ts';

export const ACCESS_LOST = 'Your account no longer has access';

const REVIEW_INTERVAL = 1000;

/** Closes the connections of users who have lost access, even those that sit idle or only watch a log. */
export function reviewAccessRegularly(context: BundleContext, hub: Hub): void {
  // It takes two reviews in a row, so that a user file caught in the middle of a save throws nobody out.
  let doubted = new Set<Peer>();
  let reviewing = false;

  const timer = setInterval(async () => {
    if (reviewing) return;
    reviewing = true;
    const security = context.get(Security);
    const lost = security ? await withoutAccess([...hub.peers], security) : [];
    reviewing = false;
    if (context.signal.aborted) return;
    for (const peer of lost) if (doubted.has(peer)) void peer.end(ACCESS_LOST);
    doubted = new Set(lost);
  }, REVIEW_INTERVAL);
  context.add(() => clearInterval(timer));
}

/** Asks once for all the connections of a login, and all at once, so that a slow realm holds up no other. */
async function withoutAccess(peers: readonly Peer[], security: Security): Promise<Peer[]> {
  const answers = new Map<string, Promise<unknown>>();
  const roles = await Promise.all(
    peers.map(({ identity }) => {
      if (!identity) return [];
      const login = JSON.stringify([identity.realm, identity.user, identity.proof, identity.requiredRole]);
      // Only a clear "gone" counts.
      if (!answers.has(login))
        answers.set(
          login,
          security.rolesOf(identity).catch(() => []),
        );
      return answers.get(login);
    }),
  );
  return peers.filter((_, index) => roles[index] === undefined);
}
