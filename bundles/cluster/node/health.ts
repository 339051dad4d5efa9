import { CruetError } from 'cruet';
import type { HealthVerdict } from 'cruet/management';
import type { ClusterSettings } from '../settings.ts';
import type { Trouble } from './link.ts';
import type { Member } from './member.ts';

/** The verdict of the `cluster` check. It always names the trouble, and fails for the kinds in `unreadyWhen`. */
export async function clusterHealth(member: Member | CruetError, settings: ClusterSettings): Promise<HealthVerdict> {
  const judge = ({ kind, message }: Trouble): HealthVerdict => ({
    healthy: !settings.unreadyWhen.includes(kind),
    message,
  });
  if (member instanceof CruetError) {
    const { message } = member;
    return settings.endpoints?.length ? judge({ kind: 'refused', message }) : { healthy: true, message };
  }
  const linkTrouble = await member.link.trouble();
  const troubles: Trouble[] = [
    ...(linkTrouble ? [linkTrouble] : []),
    ...(member.doubt ? [{ kind: 'holding', message: member.doubtAdvice } as const] : []),
  ];
  const worst = troubles.find(({ kind }) => settings.unreadyWhen.includes(kind)) ?? troubles[0];
  return worst ? judge(worst) : { healthy: true, message: `In the group ${member.identity.group}` };
}
