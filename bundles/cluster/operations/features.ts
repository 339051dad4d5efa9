import { CruetError } from 'cruet';
import { Features } from 'cruet/features';
import { MASK } from '../../../lib/text/redaction.ts';
import { serviceOf } from '../node/parts.ts';
import type { Edit } from '../store/store.ts';
import type { Group } from './group.ts';

interface FeatureChange {
  readonly names: readonly string[];
  readonly serial: number;
}

/** The features must be known on this node, which tells the others their repository. */
export async function installFeatures(group: Group, ids: readonly string[]): Promise<FeatureChange> {
  const features = serviceOf(group.member.context, Features, 'features');
  const edits = new Map<string, Edit>();
  for (const id of ids) {
    const feature = features.get(id);
    if (!feature) {
      throw new CruetError(
        'NO_SUCH_FEATURE',
        `No matching features for ${id}. Add its repository here with feature:repo-add.`,
      );
    }
    const { name, version, repositoryUrl } = feature;
    // A standard feature has the version of each node's own release. Credentials stay local.
    const standard = repositoryUrl.startsWith('cruet:');
    const shared = standard || repositoryUrl.includes(MASK) ? undefined : repositoryUrl;
    edits.set(name, {
      kind: 'feature',
      name,
      value: { version, id: standard ? name : `${name}/${version}`, repositoryUrl: shared },
    });
  }
  return { names: [...edits.keys()], serial: await group.change(() => ({ edits: [...edits.values()] })) };
}

export async function uninstallFeatures(group: Group, ids: readonly string[]): Promise<FeatureChange> {
  let names: string[] = [];
  const serial = await group.change((state) => {
    const found = ids.map((id) => {
      const [name] =
        state.all('feature').find(([each, { version }]) => [each, `${each}/${version}`].includes(id)) ?? [];
      if (name !== undefined) return name;
      throw new CruetError(
        'NO_SUCH_FEATURE',
        `The group ${group.name} has no feature ${id}. See cluster:feature-list ${group.name}.`,
      );
    });
    names = [...new Set(found)];
    return { edits: names.map((name) => ({ kind: 'feature', name })) };
  });
  return { names, serial };
}
