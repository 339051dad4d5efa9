import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, openConsole } from '../support/browser.ts';
import { IDLE, startWebServer } from '../support/features.ts';
import { lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';

const MBEAN = 'org.apache.karaf:type=bundle,name=root';

describe.skipIf(lacks('chromium', 'ssh', 'ssh-keygen'))(
  "another site's page, in a browser that is logged in",
  async () => {
    const container = await sharedContainer({ files: { 'deploy/shop.ts': IDLE } });
    await container.exec('feature:install webconsole');
    const site = await startWebServer(afterAll);
    site.routes.set('/', (_request, response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).end('<body>'),
    );
    const origin = `http://127.0.0.1:${container.httpPort}`;
    const stopUrl = `${origin}/jolokia/exec/${MBEAN}/stop/shop`;
    let browser = null;
    afterAll(() => browser?.close());

    async function visit() {
      browser ??= await launchBrowser();
      const { page, close } = await openConsole(browser, container);
      onTestFinished(close);
      expect((await page.goto(`${origin}/jolokia/version`)).status()).toBe(200);
      await page.goto(site.url);
      return page;
    }

    const refusals = () => container.read('data/security/audit.log').match(/pages of other sites/g)?.length ?? 0;

    test('starts no operation, by any means', async () => {
      const page = await visit();
      const exec = JSON.stringify({ type: 'exec', mbean: MBEAN, operation: 'stop', arguments: ['shop'] });
      const attempts = {
        image: ({ stopUrl }) => void Object.assign(new Image(), { referrerPolicy: 'no-referrer', src: stopUrl }),
        script: ({ stopUrl }) =>
          document.body.append(Object.assign(document.createElement('script'), { src: stopUrl })),
        frame: ({ stopUrl }) => document.body.append(Object.assign(document.createElement('iframe'), { src: stopUrl })),
        post: ({ origin, exec }) =>
          void fetch(`${origin}/jolokia/`, {
            method: 'POST',
            mode: 'no-cors',
            credentials: 'include',
            body: exec,
          }).catch(() => {}),
        command: ({ origin }) =>
          void navigator.sendBeacon(`${origin}/system/console/api/run`, '[["bundle:stop","shop"]]'),
        terminal: ({ origin }) => void new WebSocket(`${origin.replace('http', 'ws')}/system/console/api/terminal`),
        navigation: ({ stopUrl }) => void setTimeout(() => location.assign(stopUrl)),
      };
      for (const [means, attempt] of Object.entries(attempts)) {
        const before = refusals();
        await page.evaluate(attempt, { origin, stopUrl, exec });
        // Only a refusal of a request with credentials is audited, so this shows that the browser did send them.
        await expect.poll(refusals, { message: means }).toBeGreaterThan(before);
      }
      expect(await container.bundle('shop')).toMatchObject({ state: 'Active' });

      await page.waitForURL(stopUrl);
      await page.goto(`${stopUrl}?typed`);
      expect(await container.bundle('shop')).toMatchObject({ state: 'Resolved' });
    });

    test('can link to the web console, and cannot frame it', async () => {
      const page = await visit();
      const url = `${origin}/system/console`;
      const framed = page.waitForResponse(url);
      await page.setContent(`<iframe src="${url}"></iframe><a href="${url}">Console</a>`);
      expect((await framed).status()).toBe(403);
      await page.getByRole('link').click();
      await page.getByRole('link', { name: 'shop', exact: true }).waitFor();
    });
  },
);
