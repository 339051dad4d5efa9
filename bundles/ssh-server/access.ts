import { type BundleContext, messageOf } from 'cruet';
import { Security } from 'cruet/security';
import type { Hub, Login, Peer } from './hub.ts';

const REVIEW_INTERVAL = 1000;

/** Why a login no longer stands, if it does not. */
export async function accessProblem(
  security: Security,
  { identity, requiredRole }: Login,
): Promise<string | undefined> {
  const roles = await security.rolesOf(identity);
  if (!roles?.length) return 'Your account no longer has access';
  if (requiredRole && !roles.includes(requiredRole)) return `Your account no longer has the ${requiredRole} role`;
  return undefined;
}

/** Closes the connections of users who have lost access, even those that sit idle or only watch a log. */
export function reviewAccessRegularly(context: BundleContext, hub: Hub): void {
  // It takes two reviews in a row, so that a user file caught in the middle of a save throws nobody out.
  let doubted = new Set<Peer>();
  let reviewing = false;

  const review = async (security: Security): Promise<void> => {
    const answers = new Map<string, string | undefined>();
    const doubtedNow = new Set<Peer>();
    for (const peer of [...hub.peers]) {
      if (!peer.login) continue;
      const { identity, requiredRole } = peer.login;
      const question = JSON.stringify([identity.realm, identity.user, identity.proof, requiredRole]);
      if (!answers.has(question)) {
        const answer = await accessProblem(security, peer.login).catch((error) => {
          context.log.debug(`Cannot review the access of a connection: ${messageOf(error)}`);
          return undefined;
        });
        answers.set(question, answer);
      }
      if (context.signal.aborted || context.get(Security) !== security) return;
      const problem = answers.get(question);
      if (problem && doubted.has(peer)) void peer.end(problem);
      else if (problem) doubtedNow.add(peer);
    }
    doubted = doubtedNow;
  };

  const timer = setInterval(() => {
    if (reviewing || hub.peers.size === 0) return;
    const security = context.get(Security);
    if (!security) return doubted.clear();
    reviewing = true;
    void review(security).finally(() => {
      reviewing = false;
    });
  }, REVIEW_INTERVAL);
  context.add(() => clearInterval(timer));
}
