import { defineSettings, type SettingValues } from 'cruet/config';

const TABLE = {
  featuresRepositories: { type: 'list', default: [], description: 'The URLs of descriptors to offer features from' },
  featuresBoot: {
    type: 'list',
    default: [],
    description: 'Features to install, each once. Parentheses make a stage, which is installed before what follows it',
  },
  featuresBootAsynchronous: {
    type: 'boolean',
    default: false,
    description: 'Let the start end without waiting for the boot features',
  },
} as const;

export const FeatureSettings = defineSettings('org.apache.karaf.features', TABLE);
export type FeatureSettings = SettingValues<typeof TABLE>;

/** `(a, b), c, d` gives `[[a, b], [c, d]]`. A range such as `a/[1,2)` is one word. */
export function bootStages(featuresBoot: readonly string[]): string[][] {
  const words = featuresBoot.join(',').match(/[()]|[^\s,()/]+(?:\/(?:[[(][^\])]*[\])]|[^\s,()]+))?/g) ?? [];
  const stages: string[][] = [[]];
  for (const word of words) {
    if (word === '(' || word === ')') stages.push([]);
    else stages.at(-1)?.push(word);
  }
  return stages.filter((stage) => stage.length > 0);
}
