// Every kind of service that a standard bundle or the kernel picks up.
//
// `sample` is the source of a sound service with every member. `needed` names the members that it cannot do without,
// `lenient` those that may be of any type, and `uses` is what makes a host call each of its methods.
// The provider of a `dispensable` service stays Active when that is left out.
// Nothing here leads to the methods in `uncalled`, so only their presence is checked.
// A kind with `replaces` has one provider at a time. Its sample passes each call on to the real one, which it outranks.
import { jolokia } from '../../support/jolokia.ts';

const MBEAN = 'faulty:type=Sample';

/** A level that is set already is not written again. */
let loggers = 0;

const FEATURES_METHODS = [
  ...['list', 'get', 'install', 'uninstall', 'start', 'stop'],
  ...['repositories', 'addRepository', 'removeRepository', 'refreshRepositories'],
];

const replacement = (from, methods, uses, uncalled = []) => ({
  from,
  uncalled,
  replaces: true,
  sample: `{ ${methods.map((name) => `${name}: (...args) => real.${name}(...args)`)} }`,
  needed: methods,
  uses,
});

export const KINDS = {
  LogSink: {
    from: 'cruet',
    sample: '{ isEnabled: () => true, write() {} }',
    needed: ['isEnabled', 'write'],
    uses: ({ line }) => [line('log:log hello')],
  },
  UrlHandler: {
    from: 'cruet',
    sample: "{ fetch: async () => '/absent' }",
    properties: { 'url.handler.protocol': 'faulty' },
    needed: ['fetch'],
    uses: ({ line }) => [line('bundle:install faulty:x')],
  },
  Command: {
    dispensable: true,
    from: 'cruet/shell',
    sample: `{
      scope: 'faulty', name: 'run', description: 'x', details: 'x', role: 'viewer', readOnly: false, listing: false,
      arguments: { word: { description: 'x', type: 'string', required: false, many: false, verbatim: false, default: 'a',
        readOnly: false, secret: () => false, complete: () => ['a'] } },
      options: { mode: { description: 'x', flags: ['-m'], choices: ['a'] } },
      run: () => 'ran',
    }`,
    needed: ['scope', 'name', 'run', 'arguments.word', 'options.mode'],
    lenient: ['arguments.word.secret', 'arguments.word.complete'],
    uses: ({ line, type }) => [line('faulty:run a'), line('faulty:run --help'), type('faulty:run \t')],
  },
  Route: {
    dispensable: true,
    from: 'cruet/http',
    sample: `{ path: '/faulty', role: 'viewer', crossSite: 'allow', maxBodyBytes: 10,
      fetch: () => new Response('x'), upgrade: (_request, socket) => socket.destroy() }`,
    needed: ['path'],
    uses: ({ request, upgrade }) => [request('/faulty'), upgrade('/faulty')],
  },
  MBean: {
    dispensable: true,
    from: 'cruet/management',
    sample: `{
      name: '${MBEAN}', description: 'x',
      attributes: { Size: { type: 'int', description: 'x', role: 'viewer', command: 'faulty:size', secret: false,
        write: { role: 'manager', command: 'faulty:size' }, get: () => 1, set() {} } },
      operations: { grow: { description: 'x', role: 'manager', command: 'faulty:grow', returns: 'int', readOnly: false,
        parameters: { by: { type: 'int', description: 'x', optional: true, secret: () => false } }, run: () => 1 } },
      notifications: { types: 'grown', description: 'x', role: 'viewer', command: 'faulty:size', subscribe: () => () => {} },
    }`,
    needed: [
      ...['name', 'attributes.Size', 'attributes.Size.type', 'operations.grow', 'operations.grow.run'],
      ...['operations.grow.parameters.by', 'operations.grow.parameters.by.type', 'notifications.subscribe'],
    ],
    lenient: ['operations.grow.parameters.by.secret'],
    uses: ({ line, container }) => [
      line(`mbean:get ${MBEAN} Size`),
      line(`mbean:set ${MBEAN} Size 2`),
      line(`mbean:invoke ${MBEAN} grow 2`),
      jolokia(container, { type: 'notification', command: 'register' }).then(({ value }) =>
        jolokia(container, { type: 'notification', command: 'add', client: value.id, mode: 'pull', mbean: MBEAN }),
      ),
    ],
  },
  HealthCheck: {
    from: 'cruet/management',
    sample: "{ name: 'faulty', kind: 'ready', check: () => true }",
    needed: ['check'],
    uses: ({ line }) => [line('health:check')],
  },
  Realm: {
    from: 'cruet/security',
    sample: `{ name: 'faulty', authenticate: async () => ({ roles: ['viewer'], groups: [] }),
      lookUp: async () => ({ roles: ['viewer'], groups: [] }) }`,
    needed: ['name', 'authenticate', 'lookUp'],
    uses: ({ line }) => [line('good:login faulty')],
  },
  SshSubsystem: {
    from: 'cruet/ssh',
    sample: "{ name: 'faulty', serve: async () => 0 }",
    needed: ['name', 'serve'],
    uses: ({ subsystem }) => [subsystem('faulty')],
  },
  SshExecHandler: {
    from: 'cruet/ssh',
    sample: "{ claims: (line) => line === 'faulty', serve: async () => 0 }",
    needed: ['claims', 'serve'],
    // Any object is a yes, as the result of `match` is.
    takesNonsense: ['claims'],
    uses: ({ line }) => [line('faulty')],
  },
  FeatureListener: {
    from: 'cruet/features',
    sample: '{ onEvent() {} }',
    needed: ['onEvent'],
    uses: ({ line }) => [line('feature:install empty; feature:uninstall empty')],
  },
  SettingsDeclaration: {
    dispensable: true,
    from: 'cruet/config',
    sample: `{ pid: 'good', factory: false, table: { colour: { type: 'string', description: 'x', default: 'red', required: false,
      choices: ['red'], format: { pattern: '.*', expected: 'x' }, min: 0, max: 9, secret: false, appliesAfter: 'x' } } }`,
    needed: ['pid', 'table', 'table.colour', 'table.colour.type'],
    uses: ({ line }) => [line('config:property-set -p good colour red'), line('config:meta good')],
  },
  Configuration: {
    from: 'cruet/config',
    sample: "{ pid: 'faulty', factoryPid: 'x', file: 'x', values: { get: 'viewer' }, problem: 'x' }",
    properties: { 'service.pid': 'org.apache.karaf.command.acl.faulty' },
    needed: ['pid', 'values'],
    uses: () => [],
  },
  ComponentControl: {
    id: 'cruet.scr.ComponentControl',
    sample: `{ describe: async () => ({ name: 'faulty', enabled: true, provides: [], needs: [], instances: [{ state: 'active' }] }),
      setEnabled: async () => {} }`,
    properties: { 'component.name': 'faulty' },
    needed: ['describe', 'setEnabled'],
    uses: ({ line }) => [line('scr:info faulty'), line('scr:disable faulty')],
  },
  SingletonLease: {
    from: 'cruet/cluster',
    sample: "{ token: 1, group: 'x', node: 'x', isHeld: () => true }",
    needed: ['group', 'node', 'isHeld'],
    uses: () => [],
    uncalled: ['isHeld'],
  },
  HttpServer: { from: 'cruet/http', sample: "{ urls: ['http://127.0.0.1:1'] }", needed: ['urls'], uses: () => [] },

  Shell: replacement('cruet/shell', ['interact', 'execute'], ({ line, type }) => [line('echo'), type('echo\r')]),
  Health: replacement('cruet/management', ['check'], ({ line }) => [line('good:health')]),
  SshClient: replacement('cruet/ssh', ['visit'], ({ line }) => [line('good:visit')]),
  Log: replacement('cruet/log', ['levels', 'levelOf', 'setLevel', 'records', 'clear', 'follow'], ({ line }) =>
    ['log:list', 'log:get a', 'log:set INFO a', 'log:display -n 1', 'log:clear', 'log:tail | head -n 1'].map(line),
  ),
  Security: replacement(
    'cruet/security',
    ['login', 'knowsKey', 'rolesOf', 'permitsCommand', 'permitsMBean', 'loginCounts', 'audit'],
    ({ line, request, logIn }) => [
      logIn(),
      request('/metrics'),
      line('config:property-set -p good a b'),
      line('mbean:get java.lang:type=Runtime Uptime'),
    ],
  ),
  ConfigAdmin: replacement(
    'cruet/config',
    ['list', 'get', 'refresh', 'update', 'delete', 'settingsOf', 'declaredPids', 'isSecret', 'accessFor'],
    ({ line }) => ['config:property-set -p good a b', 'config:meta good', `log:set INFO a${++loggers}`].map(line),
    ['list', 'delete', 'settingsOf', 'declaredPids'],
  ),
  // The Features MBean stays with the first provider, and only a cluster node asks for the best.
  Features: replacement('cruet/features', FEATURES_METHODS, () => [], FEATURES_METHODS),
};
