import type { BundleContext } from 'cruet';
import { defineSettings } from 'cruet/config';
import { Command, defineCommand } from 'cruet/shell';

const Settings = defineSettings('example.greeter', {
  greeting: { type: 'string', default: 'Hello', description: 'What a greeting starts with' },
  times: { type: 'integer', default: 1, min: 1, max: 5, description: 'How often it is said' },
});

export function start(context: BundleContext): void {
  context.use({ settings: Settings }, ({ settings }, scope) => {
    const greet = defineCommand({
      scope: 'greeter',
      name: 'greet',
      description: 'Greets someone',
      role: 'viewer',
      arguments: { who: { description: 'Whom to greet', required: true } },
      options: { loud: { flags: ['-l', '--loud'], type: 'boolean', description: 'In capitals' } },
      run({ args, options }) {
        const text = `${settings.greeting}, `.repeat(settings.times) + args.who;
        return options.loud ? text.toUpperCase() : text;
      },
    });
    scope.provide(Command, greet);
  });
}
