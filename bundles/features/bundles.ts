import type { Bundle, Framework } from 'cruet';
import type { State } from './state.ts';

export function isRunning({ state }: Bundle): boolean {
  return state === 'Active' || state === 'Starting' || state === 'Waiting';
}

export function bundleNamed(framework: Framework, symbolicName: string | undefined): Bundle | undefined {
  return framework.bundles().find((bundle) => bundle.symbolicName === symbolicName);
}

/** One that deploy/ has taken over, or that was installed again by hand from elsewhere, is another. */
export function sameBundle(
  framework: Framework,
  known: { symbolicName: string; location: string },
): Bundle | undefined {
  const bundle = bundleNamed(framework, known.symbolicName);
  return bundle?.location === known.location ? bundle : undefined;
}

/** Tells, without reading a location, which installed bundle stands for it. */
export function bundleFinder(
  framework: Framework,
  { identities }: Pick<State, 'identities'>,
): (location: string) => Bundle | undefined {
  const bundles = framework.bundles();
  const byLocation = new Map(bundles.flatMap((each) => [[each.updateLocation, each] as const, [each.location, each]]));
  const byName = new Map(bundles.map((each) => [each.symbolicName, each]));
  const names = new Map(identities.map(({ location, symbolicName }) => [location, symbolicName]));
  return (location) => byName.get(names.get(location) ?? '') ?? byLocation.get(location);
}
