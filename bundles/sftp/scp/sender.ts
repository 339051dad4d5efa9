import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import { CruetError } from 'cruet';
import { OPEN_FILE_ROLES_MS } from '../files/access.ts';
import { pump } from '../files/disk.ts';
import type { FileSystem } from '../files/file-system.ts';
import type { OpenFile } from '../files/open-file.ts';
import type { OpenFolder } from '../files/open-folder.ts';
import { childOf, normalize } from '../files/paths.ts';
import { LIMITS } from '../limits.ts';
import { type ScpCommand, usage } from './command-line.ts';
import { namesIn } from './glob.ts';
import type { Peer } from './peer.ts';
import type { EntryRecord } from './records.ts';

/** `scp -f`: the client fetches files. */
export class Sender {
  readonly #peer: Peer;
  readonly #files: FileSystem;
  readonly #command: ScpCommand;

  constructor(peer: Peer, files: FileSystem, command: ScpCommand) {
    this.#peer = peer;
    this.#files = files;
    this.#command = command;
  }

  /** `ancestors` are the real paths of the folders being sent. */
  async send(path: string, ancestors: readonly string[] = []): Promise<void> {
    this.#peer.channel.signal.throwIfAborted();
    await this.#files.refreshRoles();
    let stats: Stats;
    let handle: OpenFile | OpenFolder;
    try {
      if (nameOf(path).includes('\n')) throw usage('SCP cannot send a name with a line break. Use SFTP');
      stats = this.#files.stat(path);
      handle = stats.isDirectory() ? this.#list(path, ancestors) : await this.#files.open(path, { read: true });
    } catch (error) {
      return this.#peer.refuse(path, error);
    }
    try {
      if ('stat' in handle) await this.#sendFile(path, handle);
      else await this.#sendFolder(path, stats, handle, ancestors);
    } finally {
      await handle.close();
    }
  }

  #list(path: string, ancestors: readonly string[]): OpenFolder {
    if (!this.#command.recursive) throw usage('Is a directory. Add -r to copy it');
    if (ancestors.length >= LIMITS.scpDepth) throw usage(`Folders may be nested ${LIMITS.scpDepth} deep`);
    if (ancestors.includes(this.#files.realPath(path))) throw usage('A symbolic link leads back to a folder above it');
    return this.#files.list(path);
  }

  async #sendFolder(path: string, stats: Stats, folder: OpenFolder, ancestors: readonly string[]): Promise<void> {
    if (!(await this.#announce('folder', path, stats))) return;
    for await (const name of namesIn(this.#files, folder)) {
      await this.send(childOf(path, name), [...ancestors, folder.path]);
    }
    await this.#peer.offer({ type: 'end' });
  }

  async #sendFile(path: string, file: OpenFile): Promise<void> {
    const { channel } = this.#peer;
    const stats = file.stat();
    if (!(await this.#announce('file', path, stats))) return;
    let failure: unknown;
    const read = async (into: Uint8Array, offset: number): Promise<number> => {
      channel.signal.throwIfAborted();
      await this.#files.refreshRoles(OPEN_FILE_ROLES_MS);
      try {
        const count = failure ? 0 : await file.read(into, offset);
        if (count > 0) return count;
      } catch (error) {
        failure = error;
      }
      // The size has been promised, so the rest is made up, and then disowned.
      failure ??= new CruetError('SCP_SHRANK', 'The file shrank while it was being sent');
      return into.fill(0).length;
    };
    await pump(read, (data) => channel.write(data), stats.size);
    await (failure ? this.#peer.refuse(path, failure) : this.#peer.confirm());
    await this.#peer.isConfirmed();
  }

  async #announce(type: EntryRecord['type'], path: string, stats: Stats): Promise<boolean> {
    const times = { type: 'times', modified: seconds(stats.mtimeMs), accessed: seconds(stats.atimeMs) } as const;
    if (this.#command.preserve && !(await this.#peer.offer(times))) return false;
    return this.#peer.offer({ type, mode: stats.mode, size: type === 'file' ? stats.size : 0, name: nameOf(path) });
  }
}

/** The base has no name of its own for clients, and they refuse `.`. */
function nameOf(path: string): string {
  return posix.basename(normalize(path)) || 'base';
}

function seconds(ms: number): number {
  return Math.max(Math.floor(ms / 1000), 0);
}
