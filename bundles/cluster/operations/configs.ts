import { CruetError } from 'cruet';
import { ConfigAdmin, type ConfigUser } from 'cruet/config';
import { isLocalOnly } from '../local-only.ts';
import { readWritten, says } from '../node/configs.ts';
import { serviceOf } from '../node/parts.ts';
import type { GroupState } from '../store/group-state.ts';
import type { ConfigEntry } from '../store/layout.ts';
import type { Group } from './group.ts';

const MASK = '********';

/** A group's configurations as one user may see and change them. Each change gives the PID as stored, and a serial. */
export class GroupConfigs {
  readonly #group: Group;
  readonly #user: ConfigUser;
  readonly #admin: ConfigAdmin;

  constructor(group: Group, user: ConfigUser) {
    this.#group = group;
    this.#user = user;
    this.#admin = serviceOf(group.member.context, ConfigAdmin, 'config-admin');
  }

  /** All of them, or the one of a PID. Values are as written. */
  async list(only?: string): Promise<{ pid: string; values: Record<string, string> }[]> {
    const state = await this.#group.read();
    const isAdmin = await this.#user.hasRole('admin');
    return (only === undefined ? state.all('config') : [this.#find(state, only)]).map(([pid, { values, secrets }]) => {
      const known = (): string[] =>
        this.#admin.secretKeysIn?.(pid, values) ??
        Object.keys(values).filter((key) => this.#admin.isSecret(pid, key, values[key]));
      const hidden = new Set(isAdmin ? [] : [...secrets, ...known()]);
      const shown = Object.entries(values).map(([key, value]) => [key, hidden.has(key) ? MASK : value]);
      return { pid, values: Object.fromEntries(shown) };
    });
  }

  /** Without a value, removes the key. It is judged as a change to this node's file, with the group's keys laid over it. */
  async set(given: string, key: string, value: string | undefined): Promise<{ pid: string; serial: number }> {
    const { context, settings } = this.#group.member;
    const access = await this.#admin.accessFor(this.#user);
    const draft = await access.openDraft(given);
    const { pid } = draft;
    const isLocal = (each: string): boolean => isLocalOnly(pid, each, settings.localOnly);
    if (value !== undefined && isLocal(key)) {
      throw new CruetError(
        'CLUSTER_LOCAL_ONLY',
        `${key} of ${pid} stays local. Set it on each node with config:property-set.`,
      );
    }
    const serial = await this.#group.change(async (state) => {
      const entry = value === undefined ? this.#find(state, pid)[1] : state.get('config', pid);
      const values = new Map(Object.entries(entry?.values ?? {}));
      if (value !== undefined) values.set(key, value);
      else if (!values.delete(key)) throw new CruetError('NO_SUCH_KEY', `The group does not set ${key} in ${pid}.`);

      const others = [...values].filter(([each]) => each !== key && !isLocal(each));
      const file = others.length > 0 ? await readWritten(context, pid) : undefined;
      const unapplied = file ? others.filter(([each, text]) => !says(file.written, each, text)) : [];
      await access.validate({ ...draft, changes: Object.fromEntries([...unapplied, [key, value]]) });
      const secrets = [...values.keys()].filter(
        (each) => entry?.secrets.includes(each) || this.#admin.isSecret(pid, each),
      );
      const next = values.size > 0 ? { values: Object.fromEntries(values), secrets } : undefined;
      return { edits: [{ kind: 'config', name: pid, value: next }] };
    });
    return { pid, serial };
  }

  async delete(given: string): Promise<{ pid: string; serial: number }> {
    await this.#user.requireRole('admin', 'Deleting a configuration');
    const [pid] = this.#find(await this.#group.read(), given);
    return { pid, serial: await this.#group.change(() => ({ edits: [{ kind: 'config', name: pid }] })) };
  }

  /** `a-b` and `a~b` are one PID. */
  #find(state: GroupState, pid: string): [string, ConfigEntry] {
    const found = state.all('config').find(([each]) => each === pid || each.replace('~', '-') === pid);
    if (found) return found;
    const { name } = this.#group;
    throw new CruetError(
      'NO_SUCH_PID',
      `The group ${name} has no configuration ${pid}. See cluster:config-list ${name}.`,
    );
  }
}
