import { parseFilter } from 'cruet';
import { type AccessParts, declaredFor, UserAccess, withIdentity } from './access.ts';
import type { ConfigAdmin, Configuration } from './api.ts';
import { canonicalPid } from './names.ts';
import { holdsSecret } from './values/secrets.ts';

export function createConfigAdmin(parts: AccessParts, markSecret: Required<ConfigAdmin>['markSecret']): ConfigAdmin {
  const { configurations, declarations, editor } = parts;
  const get = (pid: string): Configuration | undefined => configurations.get(canonicalPid(pid))?.configuration;
  return {
    get,
    list(ldapFilter) {
      const filter = ldapFilter === undefined ? undefined : parseFilter(ldapFilter);
      const all = configurations.pids().flatMap((pid) => configurations.get(pid)?.configuration ?? []);
      return all.filter((each) => filter?.matches(withIdentity(each, each.values)) ?? true);
    },
    lineOf(pid, key) {
      const reading = configurations.get(canonicalPid(pid))?.reading;
      return reading?.written && reading.document.lineOf(key);
    },
    async refresh(pid) {
      await editor.refresh(canonicalPid(pid));
      return get(pid);
    },
    async update(pid, changes, { author, beforeWrite }) {
      await editor.update(canonicalPid(pid), { author, changes, beforeWrite });
    },
    delete: (pid, { author }) => editor.delete(canonicalPid(pid), author),
    settingsOf: (pid) => declaredFor(parts, pid),
    declaredPids: () => declarations.pids(),
    isSecret: (pid, key, value) => holdsSecret(value) || configurations.secretKeysOf(canonicalPid(pid))(key),
    secretKeysIn(pid, values) {
      const entries = new Map(Object.entries(values));
      const isSecret = configurations.secretKeysOf(canonicalPid(pid), { entries, substitutes: true });
      return [...entries.keys()].filter((key) => isSecret(key) || holdsSecret(entries.get(key)));
    },
    markSecret: (pid, keys) => markSecret(canonicalPid(pid), keys),
    accessFor: async (user) => new UserAccess(parts, user, await user.hasRole('admin')),
  };
}
