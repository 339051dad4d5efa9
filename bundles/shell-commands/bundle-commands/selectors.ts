import { type Bundle, CruetError, type Framework, messageOf } from 'cruet';
import type { CompletionRequest, Invocation } from 'cruet/shell';
import { label } from '../../../lib/console/reports.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';

const MAX_PATTERN_LENGTH = 1000;
const MAX_PATTERN_INSTRUCTIONS = 10_000;

type Feedback = Pick<Invocation, 'warn' | 'setStatus'>;

/** For the `secret` of an argument that can be a URL. */
export function holdsCredentials(name: string): (typed: Pick<CompletionRequest, 'args'>) => boolean {
  return ({ args }) => [args[name]].flat().some((word) => typeof word === 'string' && maskUrls(word) !== word);
}

/** Declares the argument `id`, for one bundle, and `ids`, for any number. */
export function selectorArguments(framework: Framework) {
  const complete = (): string[] => [...new Set(framework.bundles().flatMap((each) => [each.name, each.symbolicName]))];
  const description = 'An id, a name, a symbolic name, a location, name/version, or a pattern for any of those';
  return {
    id: { description, required: true, complete, secret: holdsCredentials('id') },
    ids: {
      description: `${description}; or a range of ids, A-B`,
      many: true,
      complete,
      secret: holdsCredentials('ids'),
    },
  } as const;
}

/** Every bundle when there is no selector. One that selects nothing fails the command, but not the other selectors. */
export async function select(
  framework: Framework,
  selectors: readonly string[],
  feedback: Feedback,
): Promise<Bundle[]> {
  if (selectors.length === 0) return framework.bundles();
  const selected = new Map<number, Bundle>();
  for (const selector of selectors) {
    const found = await find(framework.bundles(), selector);
    for (const bundle of found) selected.set(bundle.id, bundle);
    if (found.length > 0) continue;
    feedback.setStatus(1);
    if (/^\d+$/.test(selector)) await feedback.warn(`Bundle ${selector} is invalid`);
    else if (selectors.length > 1) await feedback.warn(`No bundle matches ${maskUrls(selector)}`);
  }
  if (selected.size === 0) throw new CruetError('NO_MATCHING_BUNDLES', 'No matching bundles');
  return [...selected.values()];
}

export async function selectOne(framework: Framework, selector: string, feedback: Feedback): Promise<Bundle> {
  const bundles = await select(framework, [selector], feedback);
  if (bundles.length === 1) return bundles[0] as Bundle;
  const names = bundles.map(label).join(', ');
  throw new CruetError('SEVERAL_BUNDLES', `Several bundles match: ${names}. Give the id of one.`);
}

async function find(bundles: readonly Bundle[], selector: string): Promise<Bundle[]> {
  if (/^\d+$/.test(selector)) return bundles.filter(({ id }) => id === Number(selector));
  if (/^\d+-\d+$/.test(selector)) {
    const [first = 0, last = 0] = selector.split('-').map(Number);
    if (first < last) return bundles.filter(({ id }) => id >= first && id <= last);
    throw new CruetError('INVALID_SELECTOR', `In the range ${selector} the first id must be below the second.`);
  }
  const exact = bundles.filter((bundle) =>
    [...textsOf(bundle), ...namesOf(bundle).map((name) => `${name}/${bundle.version}`)].includes(maskUrls(selector)),
  );
  if (exact.length > 0) return exact;
  const whole = await compile(selector);
  const matching = bundles.filter((bundle) => textsOf(bundle).some(whole));
  const slash = selector.lastIndexOf('/');
  if (matching.length > 0 || slash < 0) return matching;
  // A slash inside brackets leaves halves that are no patterns.
  const halves = [selector.slice(0, slash), selector.slice(slash + 1)];
  const [name, version] = await Promise.all(halves.map(compile)).catch(() => []);
  return name && version ? bundles.filter((bundle) => namesOf(bundle).some(name) && version(bundle.version)) : [];
}

function namesOf({ name, symbolicName }: Bundle): string[] {
  return [name, symbolicName];
}

/** Against the real location, a pattern would give a password away one letter at a time. */
function textsOf(bundle: Bundle): string[] {
  return [...namesOf(bundle), maskUrls(bundle.location)];
}

async function compile(pattern: string): Promise<(text: string) => boolean> {
  const refusal = (cause: string): CruetError =>
    new CruetError('INVALID_SELECTOR', `No bundle has that name, and as a pattern ${cause}. Use .* for any text.`);
  if (pattern.length > MAX_PATTERN_LENGTH) throw refusal(`it is over ${MAX_PATTERN_LENGTH} characters long`);
  const { RE2JS } = await import('re2js');
  let compiled: InstanceType<typeof RE2JS>;
  try {
    compiled = RE2JS.compile(pattern);
  } catch (error) {
    throw refusal(`it is not valid (${maskUrls(messageOf(error))})`);
  }
  if (compiled.programSize() > MAX_PATTERN_INSTRUCTIONS) throw refusal('it repeats too much');
  return (text) => compiled.matches(text);
}
