import { Command } from 'commander';

export function answer() {
  const program = new Command('split').exitOverride().configureOutput({ writeErr() {} });
  program.option('-s, --separator <text>', 'what parts the words', ',').argument('<text>');
  program.parse(['-s', '/', 'a/b'], { from: 'user' });
  const words = program.args[0].split(program.opts().separator);
  try {
    program.parse(['--seperator', 'a'], { from: 'user' });
  } catch (error) {
    return { words, error: [error.name, error.message] };
  }
}
