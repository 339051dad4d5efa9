import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { waitForLog } from '../../support/bundles.ts';
import { rawRequest, routeBundle } from '../../support/http.ts';
import { expectDefault, expectToLast, long, ownTrial } from './trial.ts';

const PID = 'org.ops4j.pax.web';
const READER = 'fetch: async (request) => new Response(String((await request.arrayBuffer()).byteLength))';

async function send({ httpPort }, text) {
  const socket = connect(httpPort, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  socket.write(text);
  return socket;
}

const answerTo = async (container, text) => String(await once(await send(container, text), 'data'));
const post = (length) => `POST /reader HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n`;

async function deployReader(container) {
  container.write({ 'deploy/reader.ts': routeBundle('/reader', READER) });
  await waitForLog(container, 'Started reader');
}

/** Gives a trial whose route /reader has gone, for an update that is still starting. */
async function duringUpdate(waitTimeout) {
  const trial = await ownTrial({ args: ['-Dcruet.lifecycle.timeout=600000'] });
  const { container, exec } = trial;
  await exec(`config:property-set -p ${PID} cruet.waitTimeout ${waitTimeout}`);
  await deployReader(container);
  container.write({ 'deploy/reader.ts': 'export const start = () => new Promise(() => {});' });
  await waitForLog(container, 'Updated reader');
  return trial;
}

export const HTTP = {
  async 'The body of a request'(limit, { container }) {
    await deployReader(container);
    expect(await answerTo(container, post(limit + 1))).toContain(' 413 ');
  },
  async 'The headers of a request'(limit, { container }) {
    expect(await rawRequest(container, '/', { headers: { a: 'a'.repeat(limit) } })).toMatchObject({ status: 431 });
  },
  'Time to send the headers': long((limit, { container }) =>
    expectToLast(limit, async () => expect(await answerTo(container, 'GET / HTTP/1.1\r\n')).toContain(' 408 ')),
  ),
  'Time to send a whole request': long(async (limit, { container }) => {
    await deployReader(container);
    await expectToLast(limit, async () => expect(await answerTo(container, post(1))).toContain(' 408 '));
  }),
  'HTTP connections, for each address listened on': long(async (limit) => {
    const { container } = await ownTrial();
    await deployReader(container);
    for (let n = 0; n < limit; n++) await send(container, post(1));
    await expect(rawRequest(container, '/')).rejects.toThrow(/hang up|ECONNRESET/);
  }),
  async 'Time to finish when the route goes'(limit, trial) {
    const { container, exec } = trial;
    await expectDefault(trial, PID, 'cruet.drainTimeout', limit);
    await exec(`config:property-set -p ${PID} cruet.drainTimeout 500`);
    const stuck = "fetch: () => new Promise(() => context.log.info('Stuck now'))";
    container.write({ 'deploy/stuck.ts': routeBundle('/stuck', stuck) });
    await waitForLog(container, 'Started stuck');
    const response = rawRequest(container, '/stuck');
    await waitForLog(container, 'Stuck now');
    await expectToLast(500, () => exec('bundle:stop stuck'));
    expect(await response).toMatchObject({ status: 503 });
  },
  async 'Wait for a route that is expected back'(limit, trial) {
    await expectDefault(trial, PID, 'cruet.waitTimeout', limit);
    const { container } = await duringUpdate(1000);
    expect([503, 404]).toContain((await rawRequest(container, '/reader')).status);
  },
  'Requests waiting for a route': long(async (limit) => {
    const { container, exec } = await duringUpdate(600_000);
    // Connections are fewer than this, so the requests are pipelined.
    await send(container, 'GET /reader HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(limit));
    const status = () => rawRequest(container, '/reader', { signal: AbortSignal.timeout(3000) }).catch(() => ({}));
    await expect.poll(status, { timeout: 60_000 }).toMatchObject({ status: 503 });
    expect(await exec('echo alive')).toBe('alive\n');
  }),
};
