import { makeFolder } from '../../lib/files/make-folder.ts';
import { maskUrls } from '../../lib/text/redaction.ts';
import { type FetchOptions, UrlHandler } from '../contracts/locations.ts';
import type { ServiceReference } from '../contracts/scope.ts';
import { CruetError } from '../errors.ts';
import { GRACE_MS } from '../resources/stopped-calls.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import { queryFor } from '../services/scope.ts';
import { type Source, sourceAt } from './source.ts';

export function handlerFor(url: string, registry: ServiceRegistry): ServiceReference<UrlHandler> | undefined {
  const handlers = registry.find(queryFor(UrlHandler)) as ServiceReference<UrlHandler>[];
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
  makeFolder(folder, 0o700);
  const fetched = handler.run(async (service) => service.fetch(url, folder, { signal, onProgress }));
  const path = await soonAfterAbort(fetched, signal);
  signal.throwIfAborted();
  if (typeof path !== 'string') {
    throw new CruetError(
      'INVALID_LOCATION',
      `The URL handler of bundle ${handler.bundle.name} gave no path. Its fetch must return where it put the bundle.`,
    );
  }
  return sourceAt(path, maskUrls(url));
}

/** A handler that ignores the signal must not hold up its caller, who may be holding up other changes. */
function soonAfterAbort<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => void setTimeout(reject, GRACE_MS, signal.reason).unref();
    if (signal.aborted) giveUp();
    signal.addEventListener('abort', giveUp);
    void work.then(resolve, reject).then(() => signal.removeEventListener('abort', giveUp));
  });
}

function schemeOf(url: string): string {
  return url.slice(0, url.indexOf(':'));
}
