import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Logger, messageOf } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { publicBlob } from '../../../lib/ssh/key-encoding.ts';
import { fingerprint } from '../../../lib/ssh/wire.ts';

/** The key that bin/client logs in with. Whoever can read it can also rewrite the users, so it may be any of them. */
export class ClientKey {
  readonly #path: string;
  readonly #log: Pick<Logger, 'warn'>;
  #known: { pem: string; fingerprint: string } | undefined;
  #lastComplaint = '';

  constructor(etcFolder: string, log: Pick<Logger, 'warn'>) {
    this.#path = join(etcFolder, 'client.key');
    this.#log = log;
  }

  async create(): Promise<void> {
    try {
      if (existsSync(this.#path)) return;
      const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
      await writeAtomically(this.#path, pem, { mode: 0o600 });
    } catch (error) {
      this.#log.warn(`bin/client will need a password or a key: cannot write ${this.#path} (${messageOf(error)})`);
    }
  }

  /** Read each time, so that removing the file withdraws the key at once. */
  fingerprint(): string | undefined {
    try {
      const stats = statSync(this.#path, { throwIfNoEntry: false });
      if (!stats) return undefined;
      if (process.platform !== 'win32' && stats.mode & 0o077) throw new Error('others can read it');
      const pem = readFileSync(this.#path, 'utf8');
      if (this.#known?.pem !== pem) this.#known = { pem, fingerprint: fingerprint(publicBlob(createPrivateKey(pem))) };
      return this.#known.fingerprint;
    } catch (error) {
      const complaint = `${this.#path} is not accepted (${messageOf(error)}). Delete it; the next start makes a new one.`;
      if (complaint !== this.#lastComplaint) this.#log.warn(complaint);
      this.#lastComplaint = complaint;
      return undefined;
    }
  }
}
