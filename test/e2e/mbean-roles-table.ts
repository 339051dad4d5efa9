/**
 * The least role for each attribute and operation of the standard MBeans. A new one needs a row here.
 *
 * A row is `[role, member, ...arguments]`. `Name` reads an attribute, `Name=` writes it, and anything else is the name
 * of an operation. A last argument made by `given` holds console lines to run `before` and `after` as an admin, and the
 * text that is expected if a call that is let through `fails`.
 */
import { karaf } from '../support/jolokia.ts';

export class Given {}
const given = (options) => Object.assign(new Given(), options);

const ACL = 'jmx.acl.other';
const WITH_SPARE = given({ before: 'bundle:install spare.js' });
const NO_SPARE = given({ after: 'bundle:uninstall spare' });
const NO_TIME = given({ fails: 'is no time' });
const EXTRAS = { before: 'feature:repo-add features.json', after: 'feature:repo-remove -u extras' };
const reading = (...names) => names.map((name) => ['viewer', name]);

export const MBEAN_ROWS = {
  [karaf('bundle')]: [
    ...reading('Bundles', 'Diag'),
    ['viewer', 'getDiag', 1],
    ['viewer', 'getStartLevel', 'hello'],
    ['viewer', 'getStatus', 'hello'],
    ['admin', 'install', 'spare.js', NO_SPARE],
    ['manager', 'refresh', 'hello'],
    ['viewer', 'resolve'],
    ['manager', 'restart', 'hello'],
    ['admin', 'restart', 'ssh-client'],
    ['admin', 'restart', 'ssh-cl.*'],
    ['manager', 'setStartLevel', 'hello', 80],
    ['admin', 'setStartLevel', 'hello', 10, given({ after: 'bundle:start-level -f hello 80' })],
    ['manager', 'start', 'hello'],
    ['admin', 'start', 'ssh-client'],
    ['manager', 'stop', 'hello', given({ after: 'bundle:start hello' })],
    ['admin', 'stop', 'ssh-client', given({ after: 'bundle:start -f ssh-client' })],
    ['admin', 'stop', 'pillar', given({ after: 'bundle:start pillar' })],
    ['admin', 'uninstall', 'spare', WITH_SPARE],
    ['admin', 'update', 'hello'],
  ],
  [karaf('config')]: [
    ...reading('Configs'),
    ['manager', 'append', 'app', { size: 2 }],
    ['admin', 'append', ACL, { stop: 'admin' }],
    ['manager', 'appendProperty', 'app', 'colour', 'dish'],
    ['admin', 'appendProperty', 'app', 'password', '3'],
    ['manager', 'create', 'made'],
    ['admin', 'create', ACL],
    ['manager', 'createFactoryConfiguration', 'pool', 'one', { size: 1 }],
    ['admin', 'createFactoryConfiguration', 'org.apache.felix.fileinstall'],
    ['admin', 'delete', 'made'],
    ['manager', 'delete', 'app', ['size']],
    ['manager', 'deleteProperty', 'app', 'size'],
    ['admin', 'deleteProperty', ACL, 'stop'],
    ['viewer', 'exists', 'app'],
    ['viewer', 'getProperty', 'app', 'colour'],
    ['admin', 'install', 'etc/app.cfg', 'copy.cfg', true],
    ['viewer', 'listProperties', 'app'],
    ['manager', 'setProperty', 'app', 'colour', 'blue'],
    ['admin', 'setProperty', 'app', 'colour', '${env:HOME}'],
    ['admin', 'setProperty', 'org.ops4j.pax.web', 'note', 'x'],
    ['manager', 'update', 'plain', { size: 3 }],
    ['admin', 'update', ACL, {}],
  ],
  [karaf('feature')]: [
    ...reading('Features', 'Repositories'),
    ['admin', 'addRepository', 'features.json', given({ after: EXTRAS.after })],
    ['viewer', 'infoFeature', 'ssh'],
    ['admin', 'installFeature', 'extra', given(EXTRAS)],
    ['admin', 'refreshRepository', 'extras', given(EXTRAS)],
    ['admin', 'removeRepository', 'extras', given({ before: EXTRAS.before })],
    ['viewer', 'repositoryProvidedFeatures', 'none'],
    ['admin', 'uninstallFeature', 'extra', given({ ...EXTRAS, before: 'feature:repo-add -i features.json' })],
  ],
  [karaf('log')]: [
    ...reading('Level'),
    ['manager', 'Level=', 'INFO'],
    ['viewer', 'getLevel', 'ALL'],
    ['manager', 'setLevel', 'hello', 'info'],
  ],
  [karaf('security,area=jmx')]: [['viewer', 'canInvoke', karaf('log'), 'setLevel']],
  [karaf('service')]: [...reading('Services'), ['viewer', 'getServices', 1, true]],
  [karaf('system')]: [
    ...reading('Framework', 'Name', 'StartLevel', 'Version'),
    ['admin', 'Framework=', 'cruet'],
    ['manager', 'FrameworkDebug=', false],
    ['admin', 'Name=', 'root'],
    ['manager', 'StartLevel=', 100],
    ['admin', 'StartLevel=', 99, given({ after: 'system:start-level 100' })],
    ['admin', 'getProperties', false, false],
    ['admin', 'getProperty', 'karaf.name'],
    ['admin', 'halt', '+60', given({ after: 'system:shutdown --cancel' })],
    ['admin', 'reboot', 'never', NO_TIME],
    ['admin', 'rebootCleanAll', 'never', NO_TIME],
    ['admin', 'rebootCleanCache', 'never', NO_TIME],
    ['admin', 'setProperty', 'a', 'b', false],
  ],
  'cruet:type=Bundles': [
    ...reading('Bundles', 'Requirements', 'Services'),
    ['viewer', 'getResources', 'hello'],
    ['viewer', 'getRevisions', 'hello'],
    ['admin', 'rollback', 'hello', given({ before: 'bundle:update hello next/hello.js' })],
    ['manager', 'simulate', 'stop', 'hello'],
    ['admin', 'simulate', 'uninstall', 'hello'],
  ],
  'cruet:type=Config': [
    ...reading('Pids'),
    ['manager', 'apply', 'app', { colour: 'green' }],
    ['admin', 'apply', ACL, { start: 'admin' }],
    ['viewer', 'describe', 'org.apache.karaf.jaas'],
    ['manager', 'diff', 'app', { colour: null }],
    ['viewer', 'getHistory', 'app'],
    ['manager', 'rollback', 'plain', given({ before: 'config:property-set -p plain size 4' })],
    ['admin', 'rollback', ACL],
  ],
  'cruet:type=Health': [['viewer', 'check']],
  'cruet:type=Log': [['viewer', 'getEntries', 1]],
  'cruet:type=Process': reading('CpuLoad', 'CpuTime', 'EventLoopDelay', 'Memory', 'Uptime'),
  'java.lang:type=Memory': [...reading('HeapMemoryUsage', 'NonHeapMemoryUsage'), ['manager', 'gc']],
  'java.lang:type=OperatingSystem': [
    ...reading('Arch', 'AvailableProcessors', 'FreePhysicalMemorySize', 'Name', 'ProcessCpuLoad', 'ProcessCpuTime'),
    ...reading('SystemLoadAverage', 'TotalPhysicalMemorySize', 'Version'),
  ],
  'java.lang:type=Runtime': reading('Pid', 'StartTime', 'Uptime', 'VmName', 'VmVersion'),
  'jolokia:type=NotificationStore': [['viewer', 'pull', 'none', '1', given({ fails: 'no such client' })]],
};
