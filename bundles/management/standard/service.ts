import type { BundleContext } from 'cruet';
import { defineOperation, type MBean, type MBeanCall, type MBeanTable } from '../api.ts';
import { FLAG, karafName, OPTIONAL_FLAG, runner, table, viewer } from './support.ts';

/** An item of `service:list`. */
export interface ListedService {
  readonly id: number;
  readonly key: string;
  readonly properties: Readonly<Record<string, unknown>>;
  readonly providedBy: { readonly id: number };
  readonly usedBy: readonly { readonly id: number }[];
}

export function serviceMBean(context: BundleContext): MBean {
  const run = runner(context);

  async function services({ bundleId = -1, inUse = false }, call: MBeanCall): Promise<MBeanTable> {
    const all = await run<ListedService[]>(call, 'service:list', {}, { all: true });
    const rows = all
      .filter(({ providedBy, usedBy }) => (inUse ? usedBy : [providedBy]).some(({ id }) => [id, -1].includes(bundleId)))
      .map(({ key, properties }) => ({
        Interfaces: [key],
        Properties: Object.entries(properties).map(
          ([name, value]) => `${name} = ${Array.isArray(value) ? `[${value.join(', ')}]` : value}`,
        ),
      }));
    return table(['Interfaces', 'Properties'], rows);
  }

  const listing = { ...viewer('service:list'), returns: 'table', run: services } as const;
  return {
    name: karafName(context, 'service'),
    description: 'The services',
    attributes: {
      Services: {
        ...viewer('service:list'),
        type: 'table',
        description: 'Every service',
        get: (call) => services({}, call),
      },
    },
    operations: {
      getServices: [
        defineOperation({
          ...listing,
          description: 'Gives all services, or those in use',
          parameters: { inUse: FLAG },
        }),
        defineOperation({
          ...listing,
          description: 'Gives the services that a bundle provides, or those that it uses',
          parameters: { bundleId: { type: 'long' }, inUse: OPTIONAL_FLAG },
        }),
      ],
    },
  };
}
