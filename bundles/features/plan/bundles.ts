import { type Bundle, CruetError, type Framework, messageOf, type StagedBundle } from 'cruet';
import compareSemver from 'semver/functions/compare.js';
import type { FeatureBundle } from '../api.ts';
import { bundleFinder, bundleNamed, isRunning, sameBundle } from '../bundles.ts';
import { NEEDS_DOWNLOAD, type Reader } from '../locations/reader.ts';
import type { Identity, State } from '../state.ts';
import { idOf } from '../versions.ts';
import type { Part, Request } from './request.ts';
import { withDependencies } from './resolve.ts';

/** Each list is in the order to work in. */
export interface BundlePlan {
  /** An update has `existing`. */
  readonly loads: { staged: StagedBundle; entry: FeatureBundle; existing?: Bundle }[];
  readonly starts: Identity[];
  readonly stops: Bundle[];
  readonly removals: Bundle[];
}

interface Mention {
  readonly part: Part;
  readonly entry: FeatureBundle;
  readonly identity: Identity;
}

interface Inputs {
  readonly framework: Framework;
  readonly reader: Reader;
  readonly request: Request;
  readonly notes: string[];
}

/** Decides what happens to bundles, and notes in `draft` what will be known and owned afterwards. */
export async function planBundles(draft: State, parts: readonly Part[], inputs: Inputs): Promise<BundlePlan> {
  const { framework, reader, request, notes } = inputs;
  const mentions = await identify(draft, parts, inputs);
  const wanted = neededOf(mentions);
  const awake = withDependencies([...(request.named ?? []), ...(request.started ?? [])], draft.installed);
  const isActive = ({ part }: Mention): boolean => part.fresh || awake.has(part.feature.name);
  const shouldRun = ({ entry, part }: Mention): boolean => entry.start && !draft.stopped.includes(part.feature.name);
  const plan: BundlePlan = { loads: [], starts: [], stops: [], removals: [] };
  const owned = new Map(draft.owned.map((each) => [each.symbolicName, each]));

  for (const [symbolicName, group] of wanted) {
    const best = group.reduce((a, b) => (compareSemver(b.identity.version, a.identity.version) > 0 ? b : a));
    const { entry, identity } = best;
    const existing = bundleNamed(framework, symbolicName);
    const record = owned.get(symbolicName);
    if (existing && existing.location !== record?.location) {
      owned.delete(symbolicName);
      if (group.some((each) => each.part.fresh || request.started?.includes(each.part.feature.name))) {
        notes.push(...foreignNotes(existing, best));
      }
      continue;
    }
    const isLost = !existing && request.restore && record !== undefined;
    if (!existing && !isLost && !group.some(isActive)) continue;
    if (!existing || (record && isOutdated(existing, record.source, best, group, request))) {
      plan.loads.push({ staged: await stage(best.part, entry, reader), entry, existing });
      owned.set(symbolicName, { symbolicName, location: existing?.location ?? entry.location, source: entry.location });
    }
    const running = existing !== undefined && isRunning(existing);
    const starts = !request.leaveStopped && group.some((each) => shouldRun(each) && (isLost || isActive(each)));
    if (!running && starts) plan.starts.push(identity);
    if (existing?.autostart && group.some(({ part }) => request.stopped?.includes(part.feature.name))) {
      const user = group.find(shouldRun)?.part.feature;
      if (user) notes.push(`${existing.name} goes on running, for ${idOf(user)}.`);
      else plan.stops.unshift(existing);
    }
  }

  const unwanted = [...owned.values()].filter(({ symbolicName }) => !wanted.has(symbolicName));
  const leaving = unwanted.flatMap((each) => sameBundle(framework, each) ?? []);
  plan.removals.push(...withoutRequired(leaving, plan, inputs).reverse());
  draft.owned = [...owned.values()].filter(({ symbolicName }) => wanted.has(symbolicName));
  draft.identities = [...new Map(mentions.map(({ identity }) => [identity.location, identity])).values()];
  return plan;
}

/** A bundle changes only for a feature that is being applied, and never back from a version that another still names. */
function isOutdated(existing: Bundle, source: string, best: Mention, group: Mention[], request: Request): boolean {
  if (!best.part.fresh) return false;
  if (source === best.entry.location) return rereads(best.part, request);
  const stillNamed = group.some(({ entry }) => entry.location === source);
  return !stillNamed || compareSemver(best.identity.version, existing.version) > 0;
}

function rereads({ feature }: Part, { reread, upgraded }: Request): boolean {
  return reread === true && upgraded?.includes(feature.name) === true;
}

function foreignNotes(bundle: Bundle, { identity, entry, part }: Mention): string[] {
  const subject = `${bundle.name} (${bundle.id}) was not installed by a feature`;
  const otherVersion = `${subject}, so it stays at ${bundle.version}; ${idOf(part.feature)} names ${identity.version}.`;
  return [
    ...(bundle.version === identity.version ? [] : [otherVersion]),
    ...(entry.start && !bundle.autostart ? [`${subject}, so it stays stopped. Run bundle:start ${bundle.id}.`] : []),
  ];
}

/** Finds out which bundle each location holds, reading only those that it must. */
async function identify(
  draft: State,
  parts: readonly Part[],
  { framework, reader, request }: Inputs,
): Promise<Mention[]> {
  const known = new Map(draft.identities.map((each) => [each.location, each]));
  const find = bundleFinder(framework, draft);
  const entries = parts.flatMap((part) => part.content.bundles.map((entry) => ({ part, entry })));
  for (const { part, entry } of entries) {
    const { location } = entry;
    const present = find(location);
    const isOwned = draft.owned.some((each) => each.location === present?.location);
    // After an update, a bundle's location no longer says what it holds.
    const isDoubtful = isOwned && (!known.has(location) || rereads(part, request));
    const mustRead = present ? isDoubtful : part.fresh || !known.has(location);
    const manifest = mustRead
      ? (await stage(part, entry, reader)).manifest
      : (known.get(location) ?? present?.manifest);
    if (!manifest) continue;
    const { name, symbolicName, version, requires } = manifest;
    known.set(location, { location, name, symbolicName, version, requires });
  }
  return entries.map((each) => ({ ...each, identity: known.get(each.entry.location) as Identity }));
}

function stage({ feature }: Part, { location }: FeatureBundle, reader: Reader): Promise<StagedBundle> {
  return reader.bundle(location).catch((error) => {
    if (!(error instanceof CruetError) || error.code === NEEDS_DOWNLOAD) throw error;
    throw new CruetError(error.code, `A bundle of ${idOf(feature)} cannot be used: ${messageOf(error)}`);
  });
}

/** The mentions of each bundle that is needed, by symbolic name. A bundle comes after those it `requires`. */
function neededOf(mentions: readonly Mention[]): Map<string, Mention[]> {
  const needed = new Map<string, Mention[]>();
  const seen = new Set<string>();
  const visit = ({ symbolicName }: Identity): void => {
    if (seen.has(symbolicName)) return;
    seen.add(symbolicName);
    const group = mentions.filter(({ identity }) => identity.symbolicName === symbolicName);
    for (const name of group.flatMap(({ identity }) => Object.keys(identity.requires))) {
      const provider = mentions.find(({ identity }) => identity.symbolicName === name || identity.name === name);
      if (provider) visit(provider.identity);
    }
    needed.set(symbolicName, group);
  };
  for (const { entry, identity } of mentions) if (!entry.dependency) visit(identity);
  return needed;
}

/** A bundle that a remaining one `requires` stays, as if installed by hand: removing it would stop the other. */
function withoutRequired(leaving: readonly Bundle[], plan: BundlePlan, { framework, notes }: Inputs): Bundle[] {
  const removed = new Set(leaving);
  const untouched = framework
    .bundles()
    .filter((each) => !removed.has(each) && !plan.loads.some(({ existing }) => existing === each));
  const staying = [...untouched.map(({ manifest }) => manifest), ...plan.loads.map(({ staged }) => staged.manifest)];
  for (const { name, requires } of staying) {
    for (const bundle of removed) {
      if (!Object.hasOwn(requires, bundle.name) && !Object.hasOwn(requires, bundle.symbolicName)) continue;
      removed.delete(bundle);
      staying.push(bundle.manifest);
      notes.push(`${bundle.name} (${bundle.id}) stays, since ${name} requires it. Remove it with bundle:uninstall.`);
    }
  }
  return [...removed];
}
