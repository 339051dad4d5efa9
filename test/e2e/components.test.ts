import { appendFileSync, cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { HOME } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

const container = await sharedContainer();

const HEAD = `
import { serviceKey } from 'cruet';
import { BundleContext, component, inject, injectable, Scope, singleton } from 'cruet/components';
import { defineFactorySettings, defineSettings } from 'cruet/config';
import { Command } from 'cruet/shell';
export { start } from 'cruet/components';
`;

/** Source of a component that answers `<scope>:show` with an expression. */
const shows = (scope, parameters, expression) => `
@component({ provides: Command })
class Show_${scope} {
  scope = '${scope}'; name = 'show'; description = 'Shows';
  constructor(${parameters}) {}
  async run() { return JSON.stringify(${expression}); }
}`;

function write(name, source, cruet) {
  const path = cruet ? `src/${name}` : `src/${name}.ts`;
  const files = { [`${path}/package.json`]: { name, cruet }, [`${path}/index.ts`]: HEAD + source };
  container.write(cruet ? files : { [path]: HEAD + source });
  return container.path(path);
}

const install = (name, source, cruet = undefined) => container.exec(`bundle:install -s ${write(name, source, cruet)}`);
const show = (scope) => container.exec(`${scope}:show`).then(JSON.parse, () => null);
const stateOf = async (name) => (await container.json(`scr:info ${name}`)).state;

describe.each([
  ['single', undefined],
  ['worker', { isolation: 'worker' }],
])('in a %s bundle', (kind, cruet) => {
  test('a component follows its services and settings', async () => {
    const name = `${kind}needs`;
    const keys = `const Clock = serviceKey('${name}.Clock'), Tag = serviceKey('${name}.Tag');`;
    const parameters = `@inject(Clock) private clock, @inject(Tag.many()) private tags,
      @inject(Tag.filter('(colour=red)').optional()) private red, @inject(BundleContext) private context,
      @inject(defineSettings('${name}', {
        size: { type: 'integer', default: 1, description: 'x' },
        token: { type: 'string', default: 'hush-hush', secret: true, description: 'x' },
      })) private settings`;
    const answer = `[await this.clock.now(), this.tags.length, this.red?.id, this.settings.size, this.context.bundle.name]`;
    await install(name, keys + shows(name, parameters, answer), cruet);
    expect(await container.exec(`scr:info Show_${name}`)).toContain(`.clock: ${name}.Clock, required: MISSING`);
    expect(await stateOf(`Show_${name}`)).toBe('UNSATISFIED');
    expect(await container.exec(`bundle:diag ${name}`)).toContain(`Show_${name}.clock`);

    const providers = `${keys}
      @component({ provides: [Clock, Tag] }) class ${kind}Clock { now() { return 12; } }
      @component({ provides: Tag, properties: { colour: 'red' }, enabled: false }) class ${kind}Red { id = 'r'; }`;
    await install(`${name}-providers`, providers, cruet);
    await expect.poll(() => show(name)).toEqual([12, 1, null, 1, name]);
    await container.exec(`scr:enable ${kind}Red; config:property-set -p ${name} size 7`);
    await expect.poll(() => show(name)).toEqual([12, 2, 'r', 7, name]);
    expect(await container.exec(`scr:info Show_${name}; scr:info --json Show_${name}`)).not.toContain('hush');

    await container.exec(`scr:disable ${kind}Clock`);
    expect(await failureOf(container, `${name}:show`)).toContain('Command not found');
    expect((await container.json(`scr:list ${name}-providers`)).map(({ state }) => state)).toEqual([
      'DISABLED',
      'ACTIVE',
    ]);
  });

  test('each factory configuration has an instance, with hooks and a scope', async () => {
    const name = `${kind}pool`;
    const source = `
      const events = [];
      const Pool = serviceKey('${name}');
      const Settings = defineFactorySettings('${name}', { url: { type: 'string', required: true, description: 'x' } });
      @component({ provides: Pool })
      class ${name} {
        constructor(@inject(Settings) private settings, @inject(Scope) scope) {
          scope.add(() => events.push('closed ' + settings.url));
        }
        async activate() { await new Promise((resolve) => setTimeout(resolve, 20)); this.url = this.settings.url; }
        deactivate() { events.push('deactivated ' + this.url); }
      }
      ${shows(
        name,
        `@inject(Pool.many()) private all, @inject(Pool.filter('(service.pid=${name}~b)').optional()) private b`,
        '[this.all.map(({ url }) => url).sort(), this.b?.url, events]',
      )}`;
    await install(name, source, cruet);
    expect(await stateOf(name)).toBe('UNSATISFIED');
    container.write({ [`etc/${name}-a.cfg`]: 'url = A', [`etc/${name}-b.cfg`]: 'url = B' });
    await expect.poll(() => show(name)).toEqual([['A', 'B'], 'B', []]);
    expect((await container.json(`scr:list ${name}`))[0]).toMatchObject({ state: 'ACTIVE', active: 2 });

    container.write({ [`etc/${name}-b.cfg`]: 'url = B2' });
    await expect.poll(() => show(name)).toEqual([['A', 'B2'], 'B2', ['deactivated B', 'closed B']]);
    rmSync(container.path(`etc/${name}-b.cfg`));
    await expect.poll(async () => (await show(name))?.[0]).toEqual(['A']);

    write(name, source.replace('this.url = this.settings.url', "throw new Error('no route')"), cruet);
    expect(await failureOf(container, `bundle:update ${name}`)).toContain('no route');
    await expect.poll(async () => (await show(name))?.[0]).toEqual(['A']);
  });

  test.each([
    ['first', 'first, @inject(Scope) middle, @inject(Scope) last', 1],
    ['middle', '@inject(Scope) first, middle, @inject(Scope) last', 2],
    ['last', '@inject(Scope) first, @inject(Scope) middle, private last: string', 3],
  ])('a forgotten @inject on the %s parameter fails the update', async (parameter, parameters, position) => {
    const name = `${kind}${parameter}`;
    await install(name, shows(name, '', '1'), cruet);
    write(name, shows(name, parameters, '2'), cruet);
    const message = `Parameter ${position}, "${parameter}", of Show_${name}'s constructor has no @inject`;
    expect(await failureOf(container, `bundle:update ${name}`)).toContain(message);
    expect(await container.exec(`bundle:diag ${name}`)).toMatch(new RegExp(`${message}.*${name}.*\\.ts:\\d+`));
    expect(await show(name)).toBe(1);
    await container.exec(`bundle:uninstall ${name}`);
  });
});

test("plain classes are wired, with tsyringe's own decorators too, and no global is patched", async () => {
  const source = `
    import * as tsyringe from 'tsyringe';
    const Settings = defineSettings('plain', { size: { type: 'integer', default: 1, description: 'x' } });
    const disposed = [];
    @tsyringe.singleton() class Counter { count = 0; dispose() { disposed.push('counter'); } }
    @tsyringe.injectable() class Base {
      constructor(@tsyringe.inject(Counter) counter, @inject(Settings) settings, unit = 'a,b)') {
        this.text = [++counter.count, settings.size, unit].join(' ');
      }
      dispose() { disposed.push('helper'); }
    }
    class Helper extends Base { extra = 1; }
    tsyringe.container.register('helper', { useClass: Helper });
    const patched = () =>
      (() => {}).constructor('return [...Object.keys(globalThis), ...Reflect.ownKeys(Reflect)]')().map(String).filter((key) => /metadata|^__/i.test(key));
    ${shows('plain', "@inject('helper') private helper", '[this.helper.text, disposed, patched()]')}`;
  await install('plain', source);
  expect(await show('plain')).toEqual(['1 1 a,b)', [], []]);
  await container.exec('config:property-set -p plain size 2');
  await expect.poll(() => show('plain')).toEqual(['2 2 a,b)', ['helper'], []]);
});

test('a component keeps its name when a library has a class of that name', async () => {
  const source = `@component() class RunningComponent { static self = RunningComponent; }`;
  await install('named', source);
  expect((await container.json('scr:list named')).map(({ name }) => name)).toEqual(['RunningComponent']);
});

test.each([
  [
    `import * as t from 'tsyringe'; @t.injectable() class Inner { constructor(@inject(Scope) a, lost) {} }
     @component() class A { constructor(@inject(Inner) inner) {} }`,
    `Parameter 2, "lost", of Inner's constructor has no @inject`,
  ],
  ['@singleton() class Unused { constructor(lost) {} }', `Parameter 1, "lost", of Unused's constructor has no @inject`],
  ['@component() class A { constructor(a = 1, lost) {} }', `Parameter 2, "lost", of A's constructor has no @inject`],
  [
    `@singleton() class S { constructor(@inject(Command) command) {} } @component() class A { constructor(@inject(S) s) {} }`,
    'S.command injects what comes and goes',
  ],
  ['@component() class A {} @component() class B { constructor(@inject(A) a) {} }', 'B.a injects the class of a comp'],
  ['@component() class A { constructor(@inject(undefined) a) {} }', 'injects undefined'],
  ["@component() class A {} @component({ name: 'A' }) class B {}", 'needs a name of its own'],
  ['@component class A {}', 'with its parentheses'],
])('a mistake in the wiring is named: %#', async (source, message) => {
  expect(await failureOf(container, `bundle:install -s ${write('mistake', source)}`)).toContain(message);
  await container.exec('bundle:uninstall mistake');
});

test('a failed activation leaves the others running, and scr:enable tries it again', async () => {
  const source = `let tries = 0;
    @component() class Steady {}
    @component() class Flaky { activate() { if (++tries < 3) throw new Error('try ' + tries); } }`;
  expect(await failureOf(container, `bundle:install -s ${write('flaky', source)}`)).toContain('try 1');
  expect((await container.json('scr:list flaky')).map(({ state }) => state)).toEqual(['ACTIVE', 'FAILED']);
  expect(await failureOf(container, 'scr:enable Flaky')).toContain('its activation failed: try 2');
  await container.exec('scr:enable Flaky');
  expect(await container.bundle('flaky')).toMatchObject({ state: 'Active' });
});

test('a viewer reads, a manager switches user bundles, and an admin system bundles', async () => {
  await install('mine', '@component() class Mine {}');
  await install('vital', '@component() class Vital {}', { startLevel: 40 });
  expect(await container.exec('scr:list; scr:info Vital', { user: 'viewer' })).toContain('Component: Vital');
  expect((await container.ssh('scr:disable Mine', { user: 'viewer' })).status).toBe(1);
  expect(await stateOf('Mine')).toBe('ACTIVE');
  await container.exec('scr:disable Mine', { user: 'manager' });
  expect(await failureOf(container, 'scr:disable Vital', 'manager')).toContain('needs the admin role');
  expect([await stateOf('Mine'), await stateOf('Vital')]).toEqual(['DISABLED', 'ACTIVE']);
  await container.exec('scr:disable Vital');
  expect(await stateOf('Vital')).toBe('DISABLED');
});

test('a name must lead to one component', async () => {
  await install('twin-a', '@component() class Twin {}');
  await install('twin-b', '@component() class Twin {}');
  expect(await failureOf(container, 'scr:disable Twin')).toMatch(/Give an id: \d+ in twin-a, \d+ in twin-b/);
  expect(await stateOf((await container.json('scr:list twin-b'))[0].id)).toBe('ACTIVE');
  expect(await failureOf(container, 'scr:info Nobody')).toContain('No running bundle has a component Nobody');
  expect(await failureOf(container, 'scr:list nowhere')).toContain('No bundle has the id or name nowhere');
});

test('a file in deploy/ runs its components without the scr bundle', async () => {
  await container.exec('bundle:stop -f scr');
  container.write({ 'deploy/alone.ts': HEAD + shows('alone', '', '"here"') });
  await expect.poll(() => show('alone')).toBe('here');
  await container.exec('bundle:start -f scr');
  expect(await stateOf('Show_alone')).toBe('ACTIVE');
});

test("a bundle's own tsyringe is the one its components use, also with top-level await", async () => {
  for (const name of ['tsyringe', 'tslib']) {
    cpSync(join(HOME, 'node_modules', name), container.path(`src/own/node_modules/${name}`), { recursive: true });
  }
  appendFileSync(
    container.path('src/own/node_modules/tsyringe/dist/cjs/index.js'),
    "\nexports.container.register('copy', { useValue: 'own' });",
  );
  const path = write('own', `await 0;${shows('own', "@inject('copy') private copy", 'this.copy')}`, {});
  container.write({ 'src/own/package.json': { name: 'own', dependencies: { tsyringe: '4' } } });
  await container.exec(`bundle:install -s ${path}`);
  expect(await show('own')).toBe('own');
});
