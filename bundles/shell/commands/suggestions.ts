import leven from 'leven';
import { Failure } from '../failures.ts';
import type { ShellSession } from '../session.ts';
import { fullName } from './declaration.ts';

const MOST_SUGGESTIONS = 4;
const LONGEST_NAME = 80;

const NO_JOBS = 'Background jobs are not supported. Open another console to run two things at once.';
const NO_JAVA = 'Java classes and method calls are not supported: this container runs Node.js.';
const NO_EDITOR = 'There is no text editor here. Use config:edit for settings, or edit the file on the server.';
const LEFT_OUT = new Map([
  ...['jobs', 'fg', 'bg'].map((name) => [name, NO_JOBS] as const),
  ...['new', 'java', 'addCommand', 'addcommand'].map((name) => [name, NO_JAVA] as const),
  ...['nano', 'edit'].map((name) => [name, NO_EDITOR] as const),
]);

/** The closest of `names`, if any is close. A typed name without a scope is also compared without theirs. */
export function nearNames(typed: string, names: readonly string[]): string[] {
  if (typed.length > LONGEST_NAME) return [];
  const lower = typed.toLowerCase();
  const distances = names.map((name) => {
    const forms = [name, name.slice(name.indexOf(':') + 1)];
    return Math.min(...forms.map((form) => distance(lower, form.toLowerCase())));
  });
  const nearest = Math.min(lower.length < 5 ? 1 : 2, ...distances);
  return names.filter((_name, index) => distances[index] === nearest);
}

/** Two swapped neighbours count as one slip. */
function distance(typed: string, name: string): number {
  const edits = leven(typed, name);
  return edits === 2 && [...typed].sort().join('') === [...name].sort().join('') ? 1 : edits;
}

export async function notFound(name: string, { commands }: ShellSession): Promise<Failure> {
  const names = [
    ...(await commands.visible()).map(({ command }) => fullName(command)),
    ...(await commands.visibleAliases()).map(([alias]) => alias),
  ];
  const near = nearNames(name, names).slice(0, MOST_SUGGESTIONS);
  const suggestion = near.length > 0 ? `Did you mean ${near.join(', ')}?` : undefined;
  const hint = LEFT_OUT.get(name.replace(/^shell:/, '')) ?? suggestion;
  return new Failure(`Command not found: ${name}`, { prefix: '', hint });
}
