import type { Bundle, Framework } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { identify, label, report } from '../../../lib/console/reports.ts';
import { selectOne, selectorArguments } from './selectors.ts';

interface Edge {
  readonly to: Bundle;
  /** `requires` and a range, or the key of a service. */
  readonly reason: string;
}

interface TreeNode {
  readonly id: number;
  readonly name: string;
  readonly version: string;
  readonly reasons: readonly string[];
  /** Its branches are drawn where it first appears. That also ends a cycle. */
  readonly repeated: boolean;
  readonly missing: readonly string[];
  readonly children: readonly TreeNode[];
}

export function treeCommand(framework: Framework): Command {
  return defineCommand({
    scope: 'bundle',
    name: 'tree-show',
    description: 'Draws what a bundle depends on, or what depends on it',
    role: 'viewer',
    listing: true,
    arguments: { id: selectorArguments(framework).id },
    options: {
      version: { flags: ['-v', '--version'], type: 'boolean', description: 'Show versions' },
      dependents: { flags: ['-d', '--dependents'], type: 'boolean', description: 'Draw what depends on it' },
    },
    async run(invocation) {
      const { args, options } = invocation;
      const bundle = await selectOne(framework, args.id, invocation);
      const seen = new Set<number>();
      const grow = (from: Bundle, reasons: readonly string[]): TreeNode => {
        const repeated = seen.has(from.id);
        seen.add(from.id);
        const edges = repeated ? [] : options.dependents ? dependentsOf(from, framework) : dependenciesOf(from);
        const others = new Map(edges.filter(({ to }) => to.id !== from.id).map(({ to }) => [to.id, to]));
        const children = [...others.values()].map((other) =>
          grow(other, [...new Set(edges.filter(({ to }) => to.id === other.id).map(({ reason }) => reason))]),
        );
        const missing = repeated || options.dependents ? [] : missingOf(from);
        return { ...identify(from), version: from.version, reasons, repeated, missing, children };
      };
      const root = grow(bundle, []);
      return report([`Bundle ${label(bundle)} is currently ${bundle.state}`, '', ...draw(root, options.version)], root);
    },
  });
}

function dependenciesOf(bundle: Bundle): Edge[] {
  return [
    ...bundle.requirements().flatMap(({ range, provider: to }) => (to ? [{ to, reason: `requires ${range}` }] : [])),
    ...bundle.needs().flatMap(({ key, providers }) => providers.map((to) => ({ to, reason: key }))),
  ];
}

function dependentsOf(bundle: Bundle, framework: Framework): Edge[] {
  return framework.bundles().flatMap((other) =>
    dependenciesOf(other)
      .filter(({ to }) => to.id === bundle.id)
      .map(({ reason }) => ({ to: other, reason })),
  );
}

function missingOf(bundle: Bundle): string[] {
  return [
    ...bundle.requirements().flatMap(({ name, range, provider }) => (provider ? [] : [`${name} ${range}`])),
    ...bundle.needs().flatMap(({ key, optional, providers }) => (optional || providers.length > 0 ? [] : [key])),
  ];
}

function draw(node: TreeNode, versions: boolean): string[] {
  const title = [
    label(node),
    versions ? ` ${node.version}` : '',
    node.reasons.length > 0 ? `: ${node.reasons.join(', ')}` : '',
    node.repeated ? ' (see above)' : '',
  ];
  const branches = [
    ...node.children.map((child) => draw(child, versions)),
    ...node.missing.map((name) => [`${name} (missing)`]),
  ];
  return [
    title.join(''),
    ...branches.flatMap(([first, ...rest], index) => [
      `+- ${first}`,
      ...rest.map((line) => (index < branches.length - 1 ? '|  ' : '   ') + line),
    ]),
  ];
}
