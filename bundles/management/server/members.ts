import { CruetError } from 'cruet';
import type { MBeanAccess, MBeanAttribute, MBeanNotifications } from '../api.ts';
import { cited, NO_ATTRIBUTE } from './errors.ts';
import type { Entry } from './registry.ts';
import type { Signature } from './signatures.ts';
import { TYPES } from './types.ts';

/** Something that can be done with an MBean, as the method that ACL files know it by. */
export interface Member extends MBeanAccess {
  readonly name: string;
  readonly types: readonly string[];
  readonly role: string;
}

export function attributesOf({ reference }: Entry): [string, MBeanAttribute][] {
  return Object.entries(reference.service.attributes ?? {});
}

export function readableNames(entry: Entry): string[] {
  return attributesOf(entry).flatMap(([name, { get }]) => (get ? [name] : []));
}

export function attributeOf(entry: Entry, name: string, use: 'get' | 'set'): MBeanAttribute {
  const attribute = attributesOf(entry).find(([each]) => each === name)?.[1];
  if (attribute?.[use]) return attribute;
  const names = attributesOf(entry).map(([each]) => each);
  const problem = attribute
    ? `${name} of ${entry.name.format()} is ${use === 'get' ? 'write' : 'read'}-only.`
    : `${entry.name.format()} has no attribute ${cited(name)}. Its attributes are: ${names.join(', ') || 'none'}.`;
  throw new CruetError(NO_ATTRIBUTE, problem);
}

export function getter(name: string, { type, role, command, secret }: MBeanAttribute): Member {
  const prefix = type === 'boolean' ? 'is' : 'get';
  return { name: prefix + name, types: [], role: role ?? (secret ? 'admin' : 'viewer'), command };
}

export function setter(name: string, attribute: MBeanAttribute): Member {
  const { type, write, command } = attribute;
  const toRead = getter(name, attribute).role;
  const role = write?.role ?? (toRead === 'viewer' ? 'manager' : toRead);
  return { name: `set${name}`, types: [TYPES[type].java], role, command: write?.command ?? command };
}

export function method({ name, types, operation: { role = 'manager', command } }: Signature): Member {
  return { name, types, role, command };
}

/** Named like a getter, so that a rule for `get*` covers it. */
export function listener({ role = 'viewer', command }: MBeanNotifications): Member {
  return { name: 'getNotifications', types: [], role, command };
}

export function membersOf(entry: Entry): Member[] {
  return [
    ...attributesOf(entry).flatMap(([name, attribute]) => [
      ...(attribute.get ? [getter(name, attribute)] : []),
      ...(attribute.set ? [setter(name, attribute)] : []),
    ]),
    ...entry.signatures.map(method),
  ];
}
