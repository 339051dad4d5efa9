import { CruetError } from 'cruet';
import { maskUrls } from '../../lib/text/redaction.ts';
import type { Descriptor } from './descriptor/parse.ts';
import type { Reader } from './locations/reader.ts';
import { absoluteLocation } from './locations/urls.ts';
import type { State } from './state.ts';

const MAX_REPOSITORIES = 200;

/** Makes the descriptors those that the roots lead to. Reads the ones that are new, and the `stale` ones again. */
export async function loadDescriptors(
  draft: State,
  reader: Reader,
  stale: (url: string) => boolean = () => false,
): Promise<void> {
  const urls = new Set(draft.roots.map(({ url }) => url));
  const descriptors: Descriptor[] = [];
  for (const url of urls) {
    if (urls.size > MAX_REPOSITORIES) {
      throw new CruetError(
        'TOO_MANY_REPOSITORIES',
        `That makes more than ${MAX_REPOSITORIES} repositories. Merge some.`,
      );
    }
    const known = stale(url) ? undefined : draft.descriptors.find((each) => each.url === url);
    const descriptor = known ?? (await reader.descriptor(url));
    if (!descriptor) {
      throw new CruetError(
        'INVALID_DESCRIPTOR',
        `${url} is no feature descriptor. It must hold <features> in XML, or a "feature" list in JSON.`,
      );
    }
    descriptors.push(descriptor);
    for (const each of descriptor.repositories) urls.add(each);
  }
  draft.descriptors = descriptors;
}

/** The URL may be given as it is listed, without its credentials. */
export function findRepository(descriptors: readonly Descriptor[], nameOrUrl: string, base: string): Descriptor {
  const named = descriptors.filter(({ name }) => name === nameOrUrl);
  const wanted = named.length > 0 ? undefined : absoluteLocation(nameOrUrl, base);
  const [found, ...others] = wanted ? descriptors.filter(({ url }) => [url, maskUrls(url)].includes(wanted)) : named;
  if (!found) throw new CruetError('NO_SUCH_REPOSITORY', `There is no repository ${nameOrUrl}. See feature:repo-list.`);
  if (others.length === 0) return found;
  throw new CruetError('NO_SUCH_REPOSITORY', `Several repositories match ${nameOrUrl}. Give the whole URL of one.`);
}
