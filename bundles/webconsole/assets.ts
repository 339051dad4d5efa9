import { createHash, randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { ROOT } from './protocol.ts';
import { Rejection } from './responses.ts';

const ASSET = /^\/[\w-]+\.(js|css|svg)$/;
const TYPES: Readonly<Record<string, string>> = { js: 'text/javascript', css: 'text/css', svg: 'image/svg+xml' };

/** Serves the files that the build made of page/. Any other path without a dot is a view, which the page tells apart. */
export async function serveAsset(request: Request): Promise<Response> {
  if (request.method !== 'GET' && request.method !== 'HEAD') throw new Rejection(405, 'This path is for reading.');
  const { pathname, host } = new URL(request.url);
  const path = pathname.slice(ROOT.length);
  if (!path.includes('.')) return page(host);
  const extension = ASSET.exec(path)?.[1];
  const content = extension && (await readFile(join(__dirname, 'page', path)).catch(() => undefined));
  if (!content) throw new Rejection(404, `The web console has no such file. It starts at ${ROOT}.`);

  const headers = {
    'Cache-Control': 'private, no-cache',
    'Content-Type': `${TYPES[extension]}; charset=utf-8`,
    ETag: `W/"${createHash('sha256').update(content).digest('base64url')}"`,
    Vary: 'Accept-Encoding',
  };
  if (request.headers.get('if-none-match') === headers.ETag) return new Response(null, { status: 304, headers });
  if (!/\bgzip\b/.test(request.headers.get('accept-encoding') ?? '')) return new Response(content, { headers });
  return new Response(await promisify(gzip)(content), { headers: { ...headers, 'Content-Encoding': 'gzip' } });
}

function page(host: string): Response {
  // For the style elements that xterm.js makes. No script needs it.
  const nonce = randomBytes(16).toString('base64');
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self'",
    // To older browsers, 'self' does not cover a WebSocket. The policy's grammar has no IPv6 addresses.
    `connect-src 'self'${host.startsWith('[') ? '' : ` ws://${host} wss://${host}`}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ];
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Cruet</title>
<link rel="icon" href="${ROOT}/icon.svg">
<link rel="stylesheet" href="${ROOT}/main.css" nonce="${nonce}">
<script type="module" src="${ROOT}/main.js"></script>
<body><noscript>The web console needs JavaScript.</noscript></body>
</html>
`;
  return new Response(html, {
    headers: { 'Content-Type': 'text/html; charset=utf-8', 'Content-Security-Policy': policy.join('; ') },
  });
}
