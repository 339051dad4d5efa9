import { expect, onTestFinished } from 'vitest';
import { downloadLimits } from '../../../bundles/features/locations/limits.ts';
import { startWebServer } from '../../support/features.ts';
import { ownTrial, times } from './trial.ts';

const DEFAULTS = downloadLimits(new Map());
const descriptor = (name, body = '') => `<features name="${name}">${body}</features>`;

async function expectStalledDownloadRefused(property, message) {
  const { refuses } = await ownTrial({ args: [`-D${property}=1000`] });
  const server = await startWebServer(onTestFinished);
  server.hold('/a.tgz');
  await refuses(`bundle:install ${server.url}/a.tgz`, message);
}

export const FEATURES = {
  'A descriptor, a `configfile` or an external config': (limit, { refuses, sparse }) =>
    refuses(`feature:repo-add file:${sparse('work/large.xml', limit + 1)}`, `limit of ${limit} bytes`),
  'A download, or a run of npm'(limit) {
    expect(DEFAULTS.totalMs).toBe(limit);
    return expectStalledDownloadRefused('cruet.download.timeout', 'not finished after 1 s');
  },
  "A web server's silence"(limit) {
    expect(DEFAULTS.idleMs).toBe(limit);
    return expectStalledDownloadRefused('cruet.download.idleTimeout', 'sent nothing for 1 s');
  },
  async Redirects(limit, { refuses }) {
    const { routes, url } = await startWebServer(onTestFinished);
    for (let n = 0; n <= limit; n++) {
      routes.set(`/${n}`, (_, response) => response.writeHead(302, { location: `/${n + 1}` }).end());
    }
    await refuses(`bundle:install ${url}/0`, `redirects more than ${limit} times`);
  },
  'Feature repositories'(limit, { container, refuses }) {
    for (let n = 0; n < limit; n++) container.write({ [`work/r${n}.xml`]: descriptor(`r${n}`) });
    const references = times(limit, (n) => `<repository>r${n}.xml</repository>`).join('');
    container.write({ 'work/all.xml': descriptor('all', references) });
    return refuses('feature:repo-add file:work/all.xml', `more than ${limit} repositories`);
  },
  'Installed features'(limit, { container, refuses }) {
    const features = times(limit + 1, (n) => `<feature name="f${n}" version="1.0.0"/>`).join('');
    container.write({ 'work/many.xml': descriptor('many', features) });
    return refuses('feature:repo-add -i file:work/many.xml', `more than ${limit} installed features`);
  },
};
