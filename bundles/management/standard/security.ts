import type { BundleContext } from 'cruet';
import { defineOperation, type MBean, type MBeanCall } from '../api.ts';
import { Connection } from '../server/connection.ts';
import { invalid } from '../server/errors.ts';
import { membersOf } from '../server/members.ts';
import type { Registry } from '../server/registry.ts';
import { convert } from '../server/types.ts';
import { karafName, OPTIONAL_TEXT, TEXT, table } from './support.ts';

const MAX_QUESTIONS = 10_000;

/** Lets a page hide what its user may not do. */
export function securityMBean(context: BundleContext, registry: Registry): MBean {
  /** `method` is a name or a signature. Without it: whether anything of the MBean may be used. */
  async function canInvoke({ identity, signal }: MBeanCall, objectName: string, method?: string): Promise<boolean> {
    const entry = registry.find(objectName);
    if (!entry) return false;
    const wanted = method?.replace(/\s/g, '');
    const members = membersOf(entry).filter(({ name, types }) =>
      [undefined, name, `${name}(${types})`].includes(wanted),
    );
    return new Connection(context, identity, signal).permitsAny(entry, members);
  }

  const asking = { role: 'viewer', description: 'Says whether the caller may use an MBean, with some arguments' };
  return {
    name: karafName(context, 'security,area=jmx'),
    description: 'What the caller may do',
    operations: {
      canInvoke: [
        defineOperation({
          ...asking,
          parameters: { objectName: TEXT, method: OPTIONAL_TEXT, types: { type: 'string[]', optional: true } },
          returns: 'boolean',
          run: ({ objectName, method, types }, call) =>
            canInvoke(call, objectName, types ? `${method}(${types})` : method),
        }),
        defineOperation({
          ...asking,
          parameters: { bulkQuery: { type: 'map', description: 'Object name to a list of methods', secret: false } },
          returns: 'table',
          async run({ bulkQuery }, call) {
            const questions = Object.entries(bulkQuery).flatMap(([ObjectName, given]) => {
              const methods = convert('string[]', given, 'Each value') as string[];
              return (methods.length > 0 ? methods : ['']).map((Method) => ({ ObjectName, Method }));
            });
            if (questions.length > MAX_QUESTIONS) throw invalid(`Ask about at most ${MAX_QUESTIONS} methods at once.`);
            const rows = [];
            for (const each of questions) {
              rows.push({ ...each, CanInvoke: await canInvoke(call, each.ObjectName, each.Method || undefined) });
            }
            return table(['ObjectName', 'Method'], rows);
          },
        }),
      ],
    },
  };
}
