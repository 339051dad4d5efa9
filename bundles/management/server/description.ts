import { attributesOf } from './members.ts';
import type { Entry } from './registry.ts';
import type { Signature } from './signatures.ts';
import { TYPES } from './types.ts';

const NOTIFICATION = 'javax.management.Notification';

export function resultType({ operation: { returns } }: Signature): string {
  return returns ? TYPES[returns].java : 'void';
}

/** What an MBean offers, in the form of Jolokia's `list`. */
export function describe(entry: Entry): Record<string, unknown> {
  const { service, bundle } = entry.reference;
  const attributes = attributesOf(entry).map(([name, { type, description, get, set }]) => [
    name,
    { type: TYPES[type].java, desc: description, rw: set !== undefined, r: get !== undefined, w: set !== undefined },
  ]);
  const operations = [...new Set(entry.signatures.map(({ name }) => name))].map((name) => {
    const overloads = entry.signatures.filter((each) => each.name === name).map(describeSignature);
    return [name, overloads.length > 1 ? overloads : overloads[0]];
  });
  const { notifications } = service;
  return {
    desc: service.description,
    class: bundle.symbolicName,
    ...(attributes.length > 0 && { attr: Object.fromEntries(attributes) }),
    ...(operations.length > 0 && { op: Object.fromEntries(operations) }),
    ...(notifications && {
      notif: { [NOTIFICATION]: { name: NOTIFICATION, desc: notifications.description, types: notifications.types } },
    }),
  };
}

function describeSignature(signature: Signature): object {
  return {
    args: signature.parameters.map(({ name, type, description = '' }) => ({
      name,
      type: TYPES[type].java,
      desc: description,
    })),
    ret: resultType(signature),
    desc: signature.operation.description,
  };
}
