import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { CruetError, messageOf, type Paths } from 'cruet';
import { userHome } from '../../lib/files/user-home.ts';
import { fingerprint, keyTypeOf } from '../../lib/ssh/wire.ts';
import { addKnownKey, hostLabel, type KnownKey, knownKeys } from './known-hosts.ts';
import { type Operator, plain } from './operator.ts';

/** Decides whether a server is the one that was meant, from our known_hosts file and the user's own. */
export class HostTrust {
  readonly #label: string;
  readonly #file: string;
  #known: Promise<KnownKey[]> | undefined;

  constructor({ etc, base }: Paths, host: string, port: number) {
    this.#label = hostLabel(host, port);
    // The client also runs in folders that are no base.
    this.#file = join(existsSync(etc) ? etc : join(userHome() ?? base, '.sshkaraf'), 'known_hosts');
  }

  /** A server with several keys should be asked for one that is known. */
  async knownTypes(): Promise<string[]> {
    return (await this.#entries()).flatMap(({ key, revoked }) => (key && !revoked ? [keyTypeOf(key)] : []));
  }

  /** Throws unless the key is known, or is new and accepted. */
  async check(key: Buffer, unknown: 'ask' | 'accept', operator: Operator): Promise<void> {
    const described = `${plain(keyTypeOf(key))} ${fingerprint(key)}`;
    const entries = await this.#entries();
    const same = entries.filter((entry) => entry.key?.equals(key));
    const revoked = same.find((entry) => entry.revoked);
    if (revoked) {
      throw new CruetError('SSH_HOST_KEY_REVOKED', `The host key of ${this.#label} is revoked, in ${revoked.place}`);
    }
    if (same.length > 0) return;
    for (const { key, place } of entries) if (!key) operator.notify(`Ignoring the damaged line ${place}`);
    const others = entries.filter((entry) => entry.key && !entry.revoked).map(({ place }) => place);
    if (others.length > 0) {
      throw new CruetError(
        'SSH_HOST_KEY_CHANGED',
        `The host key of ${this.#label} has changed: it is now ${described}. Someone may be posing as the server. ` +
          `If you expected the change, remove the line ${others.join(' and ')}`,
      );
    }
    operator.notify(`${this.#label} is not a known host. Its key is ${described}`);
    if (unknown === 'ask') await this.#confirm(operator);
    await addKnownKey(this.#file, this.#label, key).then(
      () => operator.notify('Storing the server key in known_hosts.'),
      (error) => operator.notify(`Cannot store the server key: ${messageOf(error)}`),
    );
  }

  async #confirm(operator: Operator): Promise<void> {
    const answer = await operator.ask('Connecting to unknown server. Add this server to known hosts ? (y/n) ');
    if (/^y(es)?$/i.test(answer?.trim() ?? '')) return;
    const advice = answer === undefined ? ` Accept it with -q, or add it to ${this.#file}` : '';
    throw new CruetError('SSH_HOST_UNKNOWN', `The host key of ${this.#label} was not accepted.${advice}`);
  }

  #entries(): Promise<KnownKey[]> {
    const home = userHome();
    this.#known ??= Promise.all([
      knownKeys(this.#file, this.#label),
      // A service account often has a home that it may not read.
      home ? knownKeys(join(home, '.ssh', 'known_hosts'), this.#label).catch(() => []) : [],
    ]).then((files) => files.flat());
    return this.#known;
  }
}
