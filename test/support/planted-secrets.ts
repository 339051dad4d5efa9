/** Every planted secret has this mark, so that one search finds any of them, or a piece of one. */
export const PLANTED = /Zq9[\w-]*/g;

const KEY_LINES = ['Zq9pemOne', 'Zq9pemTwo'].map((line) => line.padEnd(64, 'A'));
const pem = (lines) => ['-----BEGIN PRIVATE KEY-----', ...lines, '-----END PRIVATE KEY-----'].join('\n');

export const ENVIRONMENT = {
  SHOP_API_TOKEN: 'Zq9-named-variable',
  DATABASE_URL: 'postgres://u:Zq9-variable-url@h/db',
  SHOP_LOGIN: 'Zq9-referred-variable',
  SHOP_OVERRIDDEN: 'Zq9-override',
};

export const SETTINGS = {
  'etc/shop.cfg': `
host = db.test
password = Zq9-named
slash = postgres://u:Zq9-a/Zq9-b@h/db
query = https://h/a?access_token=Zq9-query
connection = Server=h;Pwd=Zq9-connection
options = -Xmx1g -Ddb.password=Zq9-option
header = Authorization: Bearer Zq9-header
xml = <db><password>Zq9-element</password></db>
pem = ${pem(KEY_LINES).replaceAll('\n', '\\n')}
file = $[secret:db.txt]
fallback = $[secret:absent.txt;default=Zq9-fallback]
variable = \${env:SHOP_LOGIN}
property = \${shop.login}
word = Zq9-word
built = mysql://u:\${word}@h/db
copy = \${password}!
overridden = no
declared = Zq9-declared
tenant.a.login = Zq9-wildcard
`,
  'etc/db.txt': 'Zq9-secret-file\n',
  'etc/nested.cfg.json': { db: { host: 'h', password: 'Zq9-nested' }, pools: [{ credentials: { id: 'Zq9-deep' } }] },
  'etc/typed.config': 'tokens = ["Zq9-item-one", "Zq9-item-two"]\nurls = ["a", "amqp://u:Zq9-item-url@h"]\n',
  'etc/sections.ini': '[db]\npass = Zq9-ini\n',
  'etc/markup.cfg': '<properties><entry key="apiKey">Zq9-xml</entry></properties>',
  'etc/pool-main.cfg': 'login = Zq9-factory\n',
  'etc/invalid.cfg': 'pin = Zq9-invalid\n',
  'etc/broken.cfg.json': '{ "password": Zq9-syntax }',
  'etc/system.properties': 'shop.login = Zq9-referred-property\nshop.password = Zq9-named-property\n',
};

/** Gathers every secret that the container was given, each with no name to give it away. */
const GATHER = `import { ConfigAdmin } from 'cruet/config';
const gather = (context) => {
  const values = context.get(ConfigAdmin).list().flatMap(({ values }) => Object.values(values));
  const all = [...values, ...Object.values(process.env), ...context.framework.properties.values(), 'Zq9-default', 'Zq9-vault'];
  return [...new Set(all.join(' ').match(/Zq9-a\\/Zq9-b|Zq9[\\w-]*/g))].join(' ');
};`;

/** Secrets that the container was never given, which only their form gives away. */
const FORMS = `https://u:Zq9-form-url@h/ token=Zq9-form-pair {"secret":"Zq9-form-json"} Bearer Zq9-form-bearer`;

/** Declares secrets, and then puts all of them wherever a bundle can put a text. */
const CARELESS = `${GATHER}
import { serviceKey } from 'cruet';
import { defineFactorySettings, defineSettings } from 'cruet/config';
import { Route } from 'cruet/http';
import { HealthCheck, MBean } from 'cruet/management';
import { Command } from 'cruet/shell';
const secret = { type: 'string', secret: true, description: 'A secret' };
const Shop = defineSettings('shop', { declared: secret, 'tenant.*.login': secret, unset: { ...secret, default: 'Zq9-default' } });
const Invalid = defineSettings('invalid', { pin: { type: 'integer', description: 'A number' } });
export function start(context) {
  context.framework.setSecrets('vault', ['Zq9-vault']);
  context.track(defineFactorySettings('pool', { login: secret }), () => {});
  context.use({ shop: Shop, invalid: Invalid }, (_, scope) => {
    const text = () => 'careless ' + gather(context) + ' ' + ${JSON.stringify(FORMS)};
    const fail = () => { throw new Error(text()); };
    const say = () => {
      context.log.info(text(), { note: text(), deep: [{ password: 'Zq9-form-field' }], [text()]: 1 });
      context.log.error('failed', new Error('outer', { cause: new Error(text()) }));
      context.log.info('x'.repeat(16_380) + text().slice('careless '.length));
      for (const line of ${JSON.stringify(pem(['Zq9formPem'.padEnd(64, 'A')]).split('\n'))}) context.log.info(line);
      console.log(text(), { apiKey: 'Zq9-form-inspected' });
      return gather(context);
    };
    scope.provide(Command, { scope: 'careless', name: 'say', description: 'Logs', role: 'admin', run: say });
    scope.provide(Command, { scope: 'careless', name: 'fail', description: 'Fails', role: 'viewer', run: fail });
    scope.provide(serviceKey('careless.Service'), {}, { note: text(), list: [text()], password: 'Zq9-form-property' });
    scope.provide(HealthCheck, { name: 'careless', check: fail });
    scope.provide(Route, { path: '/careless', fetch: fail });
    scope.provide(Route, { path: '/hook/Zq9-secret-file', fetch: fail });
    scope.provide(MBean, {
      name: 'careless:type=Careless',
      description: 'Careless',
      attributes: {
        Note: { type: 'string', description: 'A text', get: text },
        Password: { type: 'string', description: 'Named', get: () => 'Zq9-form-attribute' },
        Code: { type: 'string', secret: true, description: 'Declared', get: () => 'Zq9-form-declared' },
        Pool: { type: 'map', description: 'A map', get: () => ({ note: text(), token: 'Zq9-form-key' }) },
        Broken: { type: 'string', description: 'Fails', get: fail },
      },
      operations: { tell: { role: 'viewer', description: 'Tells', returns: 'string', run: text } },
      notifications: { types: ['a'], description: 'Tells', subscribe(emit) {
        const timer = setInterval(() => emit({ type: 'a', message: text() }), 50);
        return () => clearInterval(timer);
      } },
    });
  });
}`;

export const BUNDLES = {
  'src/careless.ts': CARELESS,
  'src/failing.ts': `${GATHER}\nexport function start(context) { throw new Error('failing ' + gather(context)); }`,
  'src/threaded/package.json': {
    name: 'threaded',
    description: 'Uses pg://u:Zq9-described@h',
    cruet: { isolation: 'worker' },
  },
  'src/threaded/index.ts': `export function start(context) {
    context.framework.setSecrets('thread', ['Zq9-thread']);
    context.log.info('threaded Zq9-thread Zq9-secret-file');
  }`,
  'src/parts.ts': `import { component } from 'cruet/components';
    export { start } from 'cruet/components';
    @component({}) class Part { constructor() { throw new Error('part Zq9-secret-file'); } }`,
  'src/features.xml': `<features name="planted"><feature name="planted" version="1.0.0">
    <config name="featured">
      password = Zq9-feature
      url = pg://u:Zq9-feature/url@h
      json = {"token":"Zq9-feature-json"}
    </config>
    <bundle>https://u:Zq9-feature-location@repo.test/a.tgz</bundle>
  </feature></features>`,
};
