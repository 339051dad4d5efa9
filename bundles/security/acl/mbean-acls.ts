import type { BundleContext } from 'cruet';
import type { MBeanMethod } from '../api.ts';
import { withImpliedRoles } from '../roles.ts';
import { type AclFile, followAclFiles } from './acl-files.ts';
import { AclRules } from './rules.ts';

const WHITELIST = '.whitelist';

/** Decides who may use an MBean, by Karaf's jmx.acl files. */
export class MBeanAcls {
  /** By what follows `jmx.acl`: nothing, or a dot and more. */
  readonly #files: ReadonlyMap<string, AclFile>;

  constructor(context: BundleContext) {
    this.#files = followAclFiles(context, {
      pidPrefix: 'jmx.acl',
      subject: (name) => `The MBeans${name.replace('.', ' of ')}`,
      parse: (texts) => new AclRules(texts),
    });
  }

  permits(roles: readonly string[], method: MBeanMethod, args?: readonly string[]): boolean {
    const held = withImpliedRoles(roles);
    const holdsAny = (wanted: readonly string[]): boolean => wanted.some((role) => held.includes(role));
    const names = namesFor(method);
    const whitelist = this.#files.get(WHITELIST)?.rules;
    const keys = names.slice(0, -1).flatMap((name) => [name.slice(1), `${name.slice(1)};${method.name}`]);
    if (held.length > 0 && keys.some((key) => whitelist?.has(key))) return true;
    const signature = `${method.name}(${method.types.join(',')})`;
    for (const { rules } of names.flatMap((name) => this.#matching(name))) {
      if ((!rules || rules.isBroken(method.name)) && !held.includes('admin')) return false;
      if (!args && [signature, method.name].some((key) => holdsAny(rules?.rolesForSomeArguments(key) ?? [])))
        return true;
      const ruled = rules?.exactRolesFor(signature, args) ?? rules?.rolesFor(method.name, args);
      if (ruled) return holdsAny(ruled);
    }
    return held.includes(method.role);
  }

  /** A segment `_` stands for any. The later the first of them comes, the more specific the file. */
  #matching(name: string): AclFile[] {
    const wanted = name.split('.');
    return [...this.#files]
      .filter(([each]) => each !== WHITELIST)
      .map(([each, file]) => ({ file, segments: each.split('.') }))
      .filter(({ segments }) => segments.length === wanted.length)
      .filter(({ segments }) => segments.every((segment, at) => segment === wanted[at] || (segment === '_' && at > 0)))
      .map(({ file, segments }) => ({ file, order: segments.map((segment) => Number(segment === '_')).join('') }))
      .sort((a, b) => (a.order < b.order ? -1 : 1))
      .map(({ file }) => file);
  }
}

/** From `.<domain>.<type>.<other values>` down to the empty text. */
function namesFor({ domain, keys }: MBeanMethod): string[] {
  const typeFirst = keys.toSorted(([a], [b]) => Number(b === 'type') - Number(a === 'type'));
  const segments = ['', domain, ...typeFirst.map(([, value]) => value)];
  return segments.map((_, dropped) => segments.slice(0, segments.length - dropped).join('.'));
}
