import { readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { HOME } from '../core/launch/paths.ts';

const TSCONFIG = {
  compilerOptions: {
    target: 'es2023',
    lib: ['es2023', 'esnext.disposable'],
    module: 'nodenext',
    types: ['node'],
    strict: true,
    checkJs: true,
    noEmit: true,
    skipLibCheck: true,
    verbatimModuleSyntax: true,
    allowImportingTsExtensions: true,
    experimentalDecorators: true,
  },
  include: ['src', 'test'],
};

/** The files of a new bundle, by relative path. */
export function scaffoldOf(name: string): Record<string, string> {
  const pid = name.replaceAll('-', '.');
  const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    'package.json': json(manifestOf(name)),
    'tsconfig.json': json(TSCONFIG),
    '.gitignore': 'node_modules\n*.tgz\n.env\n',
    'src/index.ts': sourceOf(name, pid),
    'test/bundle.test.js': testOf(name, pid),
  };
}

function manifestOf(name: string): object {
  const { dependencies } = JSON.parse(readFileSync(join(HOME, 'package.json'), 'utf8'));
  return {
    name,
    version: '0.1.0',
    private: true,
    type: 'module',
    main: 'src/index.ts',
    files: ['src'],
    scripts: { test: 'tsc && node --test', typecheck: 'tsc' },
    devDependencies: {
      '@types/node': dependencies['@types/node'],
      cruet: `file:${join(HOME, 'dist', 'link').split(sep).join('/')}`,
      typescript: dependencies.typescript,
    },
  };
}

function sourceOf(name: string, pid: string): string {
  return `import type { BundleContext } from 'cruet';
import { defineSettings } from 'cruet/config';
import { Command, defineCommand } from 'cruet/shell';

// Read from etc/${pid}.cfg.
const Settings = defineSettings('${pid}', {
  greeting: { type: 'string', default: 'Hello', description: 'What a greeting starts with' },
});

export function start(context: BundleContext): void {
  // Runs again, with a new scope, whenever a setting changes.
  context.use({ settings: Settings }, ({ settings }, scope) => {
    scope.provide(
      Command,
      defineCommand({
        scope: '${name}',
        name: 'greet',
        description: 'Greets someone',
        arguments: { who: { description: 'Whom to greet', default: 'world' } },
        run: ({ args }) => \`\${settings.greeting}, \${args.who}\`,
      }),
    );
  });
}
`;
}

function testOf(name: string, pid: string): string {
  return `import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startKernel } from 'cruet/testing';

test('greets as it is configured to', async (t) => {
  const kernel = await startKernel();
  // Fails the test if the bundle crashed or leaked.
  t.after(() => kernel.stop());
  await kernel.install(new URL('..', import.meta.url));

  assert.equal(await kernel.run('${name}:greet'), 'Hello, world');
  await kernel.configure('${pid}', { greeting: 'Welcome' });
  assert.equal(await kernel.run('${name}:greet back'), 'Welcome, back');
});
`;
}
