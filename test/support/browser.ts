import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';

/** The Chromium on the PATH, able to reach nothing but the loopback address. */
export function launchBrowser() {
  return chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}

/** The web console as one user sees it. `faults` collects script errors and breaches of the content policy. */
export async function openConsole(browser, container, { user = 'karaf', view = 'bundles', ...options } = {}) {
  const origin = `http://127.0.0.1:${container.httpPort}`;
  const httpCredentials = { username: user, password: `${user}-secret`, origin };
  const context = await browser.newContext({ httpCredentials, viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  const faults = [];
  const requests = [];
  page.setDefaultTimeout(30_000);
  page.on('pageerror', (error) => faults.push(String(error.stack)));
  page.on('console', (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && faults.push(line.text()));
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(`${origin}/system/console#${view}`);
  return { page, faults, requests, close: () => context.close() };
}
