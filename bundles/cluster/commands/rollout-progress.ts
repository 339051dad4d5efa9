import { CruetError, messageOf } from 'cruet';
import type { Invocation } from 'cruet/shell';
import { escapeControls } from '../../../lib/text/log-format.ts';
import type { Group } from '../operations/group.ts';

const POLL_MS = 200;

/** Prints a line for each node's turn. It only looks on: the rollout goes on whatever becomes of the command. */
export async function followRollout(
  { print, signal }: Pick<Invocation, 'print' | 'signal'>,
  group: Group,
  name: string,
  id: string,
): Promise<{ serial: number; failure?: string }> {
  const lookAway = (error: unknown): never => {
    signal.throwIfAborted();
    throw new CruetError(
      'ETCD_UNAVAILABLE',
      `${messageOf(error)} The rollout goes on without this command. See cluster:status.`,
    );
  };
  const waiting = [...(await group.nodes().catch(lookAway)).keys()];
  const total = waiting.length;
  const say = (text: string): Promise<void> => print(`[${total - waiting.length + 1}/${total}] ${waiting[0]}: ${text}`);
  let announced: string | undefined;
  for (;;) {
    const state = await group.read().catch(lookAway);
    const { rollout, outcome } = state.get('bundle', name) ?? {};
    const current = [rollout, outcome].find((each) => each?.id === id);
    if (!current)
      throw new CruetError(
        'ROLLOUT_OVERTAKEN',
        `Someone else has removed or updated ${name}. See cluster:bundle-list.`,
      );
    const failure = current === outcome ? outcome.failure : undefined;
    const isPast = (node: string | undefined): boolean =>
      node !== undefined && (node < current.node || (current === outcome && !failure));
    const live = isPast(waiting[0]) ? await group.nodes().catch(lookAway) : undefined;
    for (; isPast(waiting[0]); waiting.shift()) {
      await say(live?.has(waiting[0] as string) ? 'done' : 'gone; it catches up when it returns');
    }
    if (current === outcome) {
      return { serial: state.serial, failure: failure && escapeControls(`It failed on ${outcome.node}: ${failure}`) };
    }
    if (current.node === waiting[0] && announced !== current.node) await say('updating, then checking its health');
    announced = current.node;
    await group.pause(POLL_MS, signal).catch(lookAway);
  }
}
