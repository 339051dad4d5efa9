import { describe, expect, it } from 'vitest';
import { folderBundle, speaker, waitForLog, waitForState } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { lacks } from '../support/programs.ts';

const top = `import { LogSink, serviceKey } from 'cruet';
import { Realm, Security } from 'cruet/security';
import { SshExecHandler } from 'cruet/ssh';`;
const sink = (members) => `context.provide(LogSink, { ${members} }, { 'service.ranking': 1 });`;

describe.skipIf(lacks('ssh'))('a faulty service', () => {
  it.each(['none', 'worker'])('with isolation %s: a log sink gives way, and no entry is lost', async (isolation) => {
    const sinks = {
      lacking: ['write() {}', 'its isEnabled must be a function, and is missing'],
      throwing: ["isEnabled: () => true, write() { throw new Error('boom'); }", 'its write failed: boom'],
      unsure: ["isEnabled() { throw new Error('boom'); }, write() {}", 'its isEnabled failed: boom'],
    };
    const files = Object.entries(sinks).map(([name, [members]]) =>
      folderBundle(name, speaker(name, "'here'", { top, before: sink(members) }), { isolation }),
    );
    const container = await startContainer({ files: Object.assign({}, ...files) });
    for (const [name, [, cause]] of Object.entries(sinks)) {
      await waitForState(container, name, 'Failure');
      expect(await container.exec(`bundle:diag ${name}`)).toContain(
        `A log sink of bundle ${name} is left out: ${cause}`,
      );
      expect(await container.exec(`${name}:say`)).toBe('here\n');
      await waitForLog(container, `Started ${name}`);
    }
    expect(container.log()).not.toContain('crashed');
  });

  it('undoes the update that brings it', async () => {
    const app = (word, claims) => {
      const before = `context.provide(SshExecHandler, { claims: ${claims}, serve() {} });`;
      return { 'deploy/app.ts': speaker('app', `'${word}'`, { top, before }) };
    };
    const container = await startContainer({ files: app('old', '() => false') });
    container.write(app('new', "'scp'"));
    await waitForLog(container, /its claims must be a function, and is a string.*Revision 1 runs again/s);
    expect(await container.exec('app:say')).toBe('old\n');
  });

  it("is left out by a key of the user's own, and its bundle recovers when it is withdrawn", async () => {
    const before = `const check = (mailer) => { if (!mailer.send) throw new TypeError('it cannot send'); };
      const Mailer = serviceKey('mailer', { label: 'A mailer', check });
      const bad = context.provide(serviceKey('mailer'), { name: 'bad' }, { 'service.ranking': 1 });
      context.provide(Mailer, { name: 'good', send() {} });`;
    const answer = `{
      const seen = [context.get(Mailer.filter('(service.id=*)')).name, context.bundle.state, ...context.bundle.diagnose()];
      await bad.close();
      return [...seen, context.bundle.state].join('; ');
    }`;
    const container = await startContainer({ files: { 'deploy/app.ts': speaker('app', answer, { top, before }) } });
    expect(await container.exec('app:say')).toBe(
      'good; Failure; A mailer of bundle app is left out: it cannot send; Active\n',
    );
  });

  it('that is a realm grants nothing with roles that are not a list', async () => {
    const before = `const account = async () => ({ roles: 'not-admin' });
      context.provide(Realm, { name: 'odd', authenticate: account, lookUp: account });`;
    const request = "{ realm: 'odd', user: 'anna', origin: 'local', credential: { type: 'password', password: 'x' } }";
    const answer = `String(await context.get(Security).login(${request}))`;
    const container = await startContainer({ files: { 'deploy/app.ts': speaker('app', answer, { top, before }) } });
    expect(await container.exec('app:say')).toBe('undefined\n');
    await waitForLog(container, 'its account.roles must be a list, and is a string');
  });

  it('with properties that cannot be printed or compared spoils no listing or search', async () => {
    const before = `const cycle = {}; cycle.self = cycle;
      const odd = { bare: Object.create(null), symbol: Symbol('x'), big: 1n, cycle, list: [Object.create(null), Symbol()] };
      for (const id of ['odd', 'cruet.scr.ComponentControl']) {
        context.provide(serviceKey(id), { describe() {}, setEnabled() {} }, { ...odd, 'component.name': odd.bare });
      }`;
    const answer = "context.framework.services('(|(bare=x)(symbol=x)(big>=2)(cycle=x*)(list~=x))').length";
    const container = await startContainer({ files: { 'deploy/app.ts': speaker('app', answer, { top, before }) } });
    const listings = [
      'service:list',
      'service:list --json',
      'bundle:services -p app',
      'bundle:capabilities',
      'scr:list',
    ];
    for (const line of listings) expect((await container.ssh(line)).status, line).toBe(0);
    expect(await container.exec('app:say')).toBe('0\n');
  });
});

it.skipIf(lacks('ssh'))('an exec handler in a worker gets only the lines that it claims', async () => {
  const before = "context.provide(SshExecHandler, { claims: (line) => line === 'mine', serve: async () => 7 });";
  const files = folderBundle('app', speaker('app', "'here'", { top, before }), { isolation: 'worker' });
  const container = await startContainer({ files });
  expect((await container.ssh('mine')).status).toBe(7);
  expect(await container.exec('echo hello')).toBe('hello\n');
});
