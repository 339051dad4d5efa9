import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import WebSocket from 'ws';
import { basic, rawRequest } from '../../support/http.ts';
import { times } from './trial.ts';

const API = '/system/console/api';

const installed = (run) => async (limit, trial) => {
  await trial.exec('feature:install webconsole');
  await run(limit, trial);
};

async function upload(container, name, length) {
  const headers = { ...basic('karaf'), 'content-length': length };
  return rawRequest(container, `${API}/upload?name=${name}`, { method: 'PUT', headers, body: 'a' });
}

/** A console that draws nothing. Resolves at its first output, or when it is closed. */
async function openTerminal({ httpPort }) {
  const socket = new WebSocket(`ws://127.0.0.1:${httpPort}${API}/terminal`, { headers: basic('karaf') });
  const terminal = {
    socket,
    received: 0,
    closed: new Promise((resolve) => socket.on('close', (...why) => resolve(why.join(' ')))),
  };
  socket.on('error', () => {}).on('message', (data) => (terminal.received += data.length));
  onTestFinished(() => {
    socket.close();
    return terminal.closed;
  });
  await Promise.race([once(socket, 'message'), terminal.closed]);
  return terminal;
}

export const WEB_CONSOLE = {
  'An upload': installed(async (limit, { container }) => {
    expect(await upload(container, 'a.js', limit + 1)).toMatchObject({
      status: 413,
      text: expect.stringContaining(`${limit}`),
    });
  }),
  'The name of an upload': installed(async (limit, { container }) => {
    expect((await upload(container, '.js'.padStart(limit + 1, 'a'), 1)).text).toContain(`at most ${limit} letters`);
  }),
  'What one command may print for a view': installed(async (limit, { container, sparse }) => {
    const body = JSON.stringify([['shell:cat', sparse('work/printed', limit + 1)]]);
    const headers = { 'content-type': 'application/json' };
    const response = await container.fetch(`${API}/run`, { user: 'karaf', method: 'POST', headers, body });
    expect((await response.text()).slice(0, 200)).toContain(`limit of ${limit / 2 ** 20} MiB`);
  }),
  'Consoles open in browsers': installed(async (limit, { container }) => {
    await openTerminal(container);
    await Promise.all(times(limit - 1, () => openTerminal(container)));
    expect(await (await openTerminal(container)).closed).toContain(`${limit} consoles are open`);
  }),
  'One paste': installed(async (limit, { container }) => {
    const { socket, closed } = await openTerminal(container);
    socket.send(Buffer.alloc(limit + 1, 'a'));
    expect(await closed).toMatch(/^100[69]/);
  }),
  'Output that a console has not drawn yet': installed(async (limit, { container, exec }) => {
    const terminal = await openTerminal(container);
    terminal.socket.send(Buffer.from(`while { true } { echo ${'a'.repeat(500)} }\r`));
    await expect.poll(() => terminal.received).toBeGreaterThan(limit);
    await exec('sleep 0.3');
    expect(terminal.received).toBeLessThan(limit + 1024);
  }),
};
