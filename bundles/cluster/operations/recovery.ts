import { randomUUID } from 'node:crypto';
import { CruetError } from 'cruet';
import { only, put, remove } from '../etcd/requests.ts';
import type { Upload } from '../store/artifacts.ts';
import { type GroupState, HEAD } from '../store/group-state.ts';
import type { Group } from './group.ts';

const MAX_REPLACED_EPOCHS = 20;

/** Has every node undo its drift and retry what failed. */
export function repair(group: Group): Promise<number> {
  return group.change(({ head }) => head && { head: { syncs: head.syncs + 1 } });
}

/** Makes what etcd holds the group's state, also for the nodes that doubt it. */
export async function pull(group: Group): Promise<number> {
  const { copy } = requireOwn(group).member.ledger;
  // This node may be new, and know nothing of the history that the others hold on to.
  const held = [...(await group.nodes()).values()].flatMap(({ epoch }) => epoch ?? []);
  return group.store.change(group.name, ({ head }) => {
    const epochs = [copy?.head, head].flatMap((each) => (each ? [each.epoch, ...each.replaces] : []));
    const replaces = [...new Set([head?.epoch ?? [], held, epochs].flat())].slice(0, MAX_REPLACED_EPOCHS);
    return { head: { epoch: randomUUID(), replaces, syncs: (copy?.head?.syncs ?? 0) + 1 } };
  });
}

/** Replaces what etcd holds by this node's copy. It is safe to repeat if it is cut short. */
export async function push(group: Group, signal: AbortSignal): Promise<number> {
  const { member, artifacts, store, name } = requireOwn(group);
  const { copy } = member.ledger;
  if (!member.doubt || !copy) {
    throw new CruetError(
      'CLUSTER_IN_STEP',
      'This node follows etcd, so it has nothing to put back. Use a node that cluster:status shows as Holding.',
    );
  }
  const uploads: Upload[] = [];
  try {
    for (const hash of copy.hashes()) {
      const content = await member.artifacts.read(hash);
      if (content) uploads.push(await artifacts.upload(content, member.link.lease.requireId(), signal));
    }
    // One request each, since a whole group may not fit in one. The nodes in doubt act only on the new head.
    const wanted = desiredIn(copy);
    for (const [key, value] of wanted) await store.etcd.write(put(store.keys.of('state', name, key), value));
    for (const key of desiredIn(await group.read()).keys()) {
      if (!wanted.has(key)) await store.etcd.write(remove(only(store.keys.of('state', name, key))));
    }
    return await pull(group);
  } finally {
    for (const upload of uploads) await upload.finish();
    await artifacts.collect().catch(member.onError);
  }
}

function desiredIn({ records }: GroupState): Map<string, unknown> {
  const desired = [...records].filter(([key]) => key !== HEAD && !key.startsWith('holder/'));
  return new Map(desired.map(([key, { value }]) => [key, value]));
}

function requireOwn(group: Group): Group {
  if (group.isOwn) return group;
  throw new CruetError('CLUSTER_OTHER_GROUP', `Run this on a node of the group ${group.name}.`);
}
