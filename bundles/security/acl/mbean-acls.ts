import type { BundleContext } from 'cruet';
import { MBean } from 'cruet/management';
import type { MBeanMethod } from '../api.ts';
import { withImpliedRoles } from '../roles.ts';
import { type AclFile, followAclFiles } from './acl-files.ts';
import { AclRules } from './rules.ts';
import { covers, isMisfiled, misspells, type Term, Vocabulary } from './spelling.ts';

const WHITELIST = '.whitelist';

/** Decides who may use an MBean, by Karaf's jmx.acl files. */
export class MBeanAcls {
  /** By what follows `jmx.acl`: nothing, or a dot and more. */
  readonly #files: ReadonlyMap<string, AclFile>;
  readonly #vocabulary: Vocabulary;
  #whitelist: ReadonlySet<string> = new Set();

  constructor(context: BundleContext) {
    this.#vocabulary = new Vocabulary([MBean.id], () =>
      context.references(MBean).flatMap(({ service }) => termsOf(service)),
    );
    this.#files = followAclFiles(context, {
      pidPrefix: 'jmx.acl',
      vocabulary: this.#vocabulary,
      subject: (name) => `The MBeans${name.replace('.', ' of ')}`,
      parse: (texts, name) => (name === WHITELIST ? this.#readWhitelist(texts) : new AclRules(texts)),
    });
  }

  permits(roles: readonly string[], method: MBeanMethod, args?: readonly string[]): boolean {
    const held = withImpliedRoles(roles);
    const holdsAny = (wanted: readonly string[]): boolean => wanted.some((role) => held.includes(role));
    const names = namesFor(method);
    const whitelist = this.#files.get(WHITELIST)?.rules && this.#whitelist;
    const keys = names.slice(0, -1).flatMap((name) => [name.slice(1), `${name.slice(1)};${method.name}`]);
    if (held.length > 0 && keys.some((key) => whitelist?.has(key))) return true;
    const signature = `${method.name}(${method.types.join(',')})`;
    const isAdmin = held.includes('admin');
    if (!isAdmin && names.some((name) => this.#isMisfiled(name, method))) return false;
    for (const [file, { rules }] of names.flatMap((name) => this.#matching(name))) {
      if (!isAdmin && (!rules || rules.isBroken(method.name) || misspells(file, rules, method.name, this.#vocabulary)))
        return false;
      if (!args && [signature, method.name].some((key) => holdsAny(rules?.rolesForSomeArguments(key) ?? [])))
        return true;
      const ruled = rules?.exactRolesFor(signature, args) ?? rules?.rolesFor(method.name, args);
      if (ruled) return holdsAny(ruled);
    }
    return held.includes(method.role);
  }

  /** A colon or a blank in place of the `;` ends the key early, and would open the whole MBean or its domain. */
  #readWhitelist(texts: Readonly<Record<string, string>>): AclRules {
    const isSound = (key: string): boolean => /^(bypass|true|)\s*(#|$)/i.test(texts[key] ?? '');
    this.#whitelist = new Set(Object.keys(texts).filter(isSound));
    const rules = new AclRules({});
    const message = 'the line is skipped. Write DOMAIN.TYPE = bypass, or DOMAIN.TYPE;METHOD = bypass.';
    for (const key of Object.keys(texts)) if (!isSound(key)) rules.problems.push({ key, message });
    return rules;
  }

  #isMisfiled(meant: string, { name }: MBeanMethod): boolean {
    return [...this.#files].some(
      ([file, { rules }]) => rules && isMisfiled(file, rules, [meant, name], this.#vocabulary),
    );
  }

  /** The later the first `_` comes in its name, the more specific a file is. */
  #matching(name: string): [string, AclFile][] {
    const orderOf = (file: string): string =>
      file
        .split('.')
        .map((segment) => Number(segment === '_'))
        .join('');
    return [...this.#files]
      .filter(([file]) => file !== WHITELIST && covers(file, name))
      .sort(([a], [b]) => (orderOf(a) < orderOf(b) ? -1 : 1));
  }
}

function termsOf(mbean: MBean): Term[] {
  try {
    const [, domain = '', list = ''] = /^([^:]*):(.*)$/s.exec(mbean.name) ?? [];
    const keys = [...list.matchAll(/([^,=]+)=("(?:[^"\\]|\\.)*"|[^,]*)/g)].map(
      ([, key = '', value = '']) => [key, value] as const,
    );
    const members = [
      ...Object.entries(mbean.attributes ?? {}).flatMap(([name, { type }]) => [
        (type === 'boolean' ? 'is' : 'get') + name,
        `set${name}`,
      ]),
      ...Object.keys(mbean.operations ?? {}),
      'getNotifications',
    ];
    return namesFor({ domain, keys }).flatMap((file) => members.map((member): Term => [file, member]));
  } catch {
    // The management bundle reports an MBean that cannot be read.
    return [];
  }
}

/** From `.<domain>.<type>.<other values>` down to the empty text. */
function namesFor({ domain, keys }: Pick<MBeanMethod, 'domain' | 'keys'>): string[] {
  const typeFirst = keys.toSorted(([a], [b]) => Number(b === 'type') - Number(a === 'type'));
  const segments = ['', domain, ...typeFirst.map(([, value]) => value)];
  return segments.map((_, dropped) => segments.slice(0, segments.length - dropped).join('.'));
}
