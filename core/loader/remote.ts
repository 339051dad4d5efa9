import { mkdir } from 'node:fs/promises';
import { maskUrls } from '../../lib/text/redaction.ts';
import { type FetchOptions, UrlHandler } from '../contracts/locations.ts';
import type { ServiceReference } from '../contracts/scope.ts';
import { CruetError } from '../errors.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import { type Source, sourceAt } from './source.ts';

export function handlerFor(url: string, registry: ServiceRegistry): ServiceReference<UrlHandler> | undefined {
  const handlers = registry.find({ key: UrlHandler.id }) as ServiceReference<UrlHandler>[];
  return handlers.find(({ properties }) => [properties['url.handler.protocol']].flat().includes(schemeOf(url)));
}

/** Has the bundle that supplies the URL's scheme put its content in `folder`. */
export async function fetchSource(
  url: string,
  folder: string,
  registry: ServiceRegistry,
  { signal = new AbortController().signal, onProgress }: FetchOptions,
): Promise<Source> {
  const handler = handlerFor(url, registry);
  if (!handler) {
    throw new CruetError(
      'INVALID_LOCATION',
      `Cannot read ${schemeOf(url)}: locations. Use a path, or a file: or mvn: URL. ` +
        'While the features bundle runs, http:, https: and npm: work too.',
    );
  }
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const path = await handler.run((service) => service.fetch(url, folder, { signal, onProgress }));
  signal.throwIfAborted();
  return sourceAt(path, maskUrls(url));
}

function schemeOf(url: string): string {
  return url.slice(0, url.indexOf(':'));
}
