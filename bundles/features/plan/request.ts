import type { FeatureContent, FeatureDefinition } from '../api.ts';

/** What a change asks for, beyond its edits to the requirements and repositories. Features go by name. */
export interface Request {
  /** Asked for now: whatever they lack is supplied again. */
  readonly named?: readonly string[];
  /** Taken anew from their descriptors, and whatever they depend on may change version too. */
  readonly upgraded?: readonly string[];
  /** Read the bundles of the upgraded features even where the location is the same. */
  readonly reread?: boolean;
  /** Their bundles are started, and those of their dependencies. */
  readonly started?: readonly string[];
  readonly stopped?: readonly string[];
  /** They must be gone afterwards. */
  readonly removed?: readonly string[];
  /** Those of `removed` that may stay on as dependencies. */
  readonly released?: readonly string[];
  readonly leaveStopped?: boolean;
  /** Install again the bundles that the kernel has lost. */
  readonly restore?: boolean;
  /** What becomes of the configurations and files that departing features made. */
  readonly purge?: 'all' | 'unedited';
}

/** A piece of what the installed features will consist of. */
export interface Part {
  readonly feature: FeatureDefinition;
  readonly content: FeatureContent;
  /** It is new, changed or asked for by name, so it is applied. */
  readonly fresh: boolean;
}
