import { byName, listOf, members, method, optional, printable, type Shape, text } from '../../../lib/services/shape.ts';
import type { MBean, MBeanAccess, MBeanAttribute, MBeanNotifications, MBeanOperation, MBeanParameter } from '../api.ts';
import { ObjectName } from './object-name.ts';
import { TYPES } from './types.ts';

const access = { role: optional(text), command: optional(text) };

const attribute = members<MBeanAttribute>({
  ...access,
  type: printable,
  description: printable,
  write: optional(members<MBeanAccess>(access)),
  secret: printable,
  get: optional(method),
  set: (value, path) => void (value && method(value, path)),
});

const parameter = members<MBeanParameter>({
  type: printable,
  description: printable,
  secret: printable,
  optional: printable,
});

const operation = members<MBeanOperation>({
  ...access,
  description: printable,
  parameters: optional(byName(parameter)),
  returns: printable,
  readOnly: printable,
  run: method,
});

const overloads: Shape = (value, path) => (Array.isArray(value) ? listOf(operation) : operation)(value, path);

const mbeanShape = members<MBean>({
  name: printable,
  description: printable,
  attributes: optional(byName(attribute)),
  operations: optional(byName(overloads)),
  notifications: optional(
    members<MBeanNotifications>({ ...access, types: printable, description: printable, subscribe: method }),
  ),
});

export function checkMBean(mbean: MBean): void {
  mbeanShape(mbean);
  const name = new ObjectName(String(mbean.name));
  const demand = (holds: unknown, problem: string): void => {
    if (!holds) throw new TypeError(`${mbean.name} ${problem}`);
  };
  const demandType = (type: string, what: string): void =>
    demand(Object.hasOwn(TYPES, type), `must give ${what} one of the types ${Object.keys(TYPES).join(', ')}`);
  demand(!name.isPattern && name.domain !== '', 'needs a name with a domain and without wildcards');
  for (const [key, { type, get, set }] of Object.entries(mbean.attributes ?? {})) {
    demandType(type, key);
    demand(get ?? set, `needs a get or a set function for ${key}`);
  }
  for (const [key, given] of Object.entries(mbean.operations ?? {})) {
    for (const { returns = 'string', parameters } of [given].flat()) {
      demandType(returns, `the result of ${key}`);
      for (const [each, { type }] of Object.entries(parameters ?? {})) demandType(type, `${each} of ${key}`);
    }
  }
}
