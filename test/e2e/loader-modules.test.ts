import { sharedContainer } from '../support/shared-container.ts';
import { COMMONJS, INTEROP } from './loader/commonjs.ts';
import { describeLikeNode } from './loader/compare.ts';
import { ES_MODULES } from './loader/es-modules.ts';
import { DECLARED, LAYOUTS, PACKAGES } from './loader/packages.ts';
import { SURROUNDINGS } from './loader/surroundings.ts';

const container = await sharedContainer();

describeLikeNode('ES modules', container, { cases: ES_MODULES });
describeLikeNode('CommonJS', container, { cases: COMMONJS });
describeLikeNode('the two kinds together', container, { cases: INTEROP });
describeLikeNode('process, timers and built-ins', container, { cases: SURROUNDINGS });
describeLikeNode('packages', container, { cases: PACKAGES });
describeLikeNode('layouts', container, {
  cases: LAYOUTS,
  files: { 'package.json': { dependencies: Object.fromEntries(DECLARED.map((name) => [name, '*'])) } },
});
