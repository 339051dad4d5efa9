import { type BundleContext, UrlHandler } from 'cruet';
import { explainStop } from '../stopping.ts';
import { downloadLimits } from './limits.ts';

export function provideUrlHandler(context: BundleContext): void {
  const { framework } = context;
  const running = new Set<Promise<unknown>>();
  // A stop cancels them, and they close their sockets and children themselves.
  context.add(() => Promise.allSettled(running));

  const fetch: UrlHandler['fetch'] = async (url, folder, { signal, onProgress }) => {
    const options = { onProgress, signal: AbortSignal.any([signal, context.signal]) };
    if (url.startsWith('npm:')) return (await import('./npm.ts')).fetchNpmBundle(url, folder, framework, options);
    return (await import('./web-bundle.ts')).fetchWebBundle(url, folder, downloadLimits(framework.properties), options);
  };
  const handler: UrlHandler = {
    fetch(...request) {
      const fetching = fetch(...request)
        .catch((error) => Promise.reject(explainStop(error, context)))
        .finally(() => running.delete(fetching));
      running.add(fetching);
      return fetching;
    },
  };
  context.provide(UrlHandler, handler, { 'url.handler.protocol': ['http', 'https', 'npm'] });
}
