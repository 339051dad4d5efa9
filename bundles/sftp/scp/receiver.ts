import { CruetError } from 'cruet';
import { OPEN_FILE_ROLES_MS } from '../files/access.ts';
import type { Attributes } from '../files/attributes.ts';
import { notAFolder } from '../files/errors.ts';
import type { FileSystem } from '../files/file-system.ts';
import type { OpenFile } from '../files/open-file.ts';
import { childOf } from '../files/paths.ts';
import { cutShort } from '../files/uploads.ts';
import { LIMITS } from '../limits.ts';
import { type ScpCommand, usage } from './command-line.ts';
import type { Peer } from './peer.ts';
import type { EntryRecord } from './records.ts';

/** `scp -t`: the client sends files. */
export class Receiver {
  readonly #peer: Peer;
  readonly #files: FileSystem;
  readonly #command: ScpCommand;
  /** The folders that have been entered, with what to set on each when it is left. */
  readonly #entered: { path: string; attributes: Attributes }[] = [];

  constructor(peer: Peer, files: FileSystem, command: ScpCommand) {
    this.#peer = peer;
    this.#files = files;
    this.#command = command;
  }

  async receive(target: string): Promise<void> {
    const peer = this.#peer;
    let isFolder: boolean;
    try {
      isFolder = this.#files.statOrNothing(target)?.isDirectory() ?? false;
      const mustBeFolder = this.#command.targetIsFolder || (target.endsWith('/') && !this.#command.recursive);
      if (mustBeFolder && !this.#files.stat(target).isDirectory()) throw notAFolder();
    } catch (error) {
      return peer.refuse(target, error);
    }
    await peer.confirm();
    let times: Attributes['times'];
    for (let record = await peer.nextRecord(); record; record = await peer.nextRecord()) {
      await this.#files.refreshRoles();
      if (record.type === 'times') {
        times = record;
        await peer.confirm();
        continue;
      }
      if ('message' in record) {
        peer.hasFailed = true;
        this.#files.failTree(new CruetError('SCP_ABORTED', 'The client could not send a file'));
        if (record.type === 'fatal') return;
      } else if (record.type === 'end') {
        await this.#leave();
      } else {
        const folder = this.#entered.at(-1)?.path ?? (isFolder ? target : undefined);
        const path = folder === undefined ? target : childOf(folder, record.name);
        const attributes = { times, mode: this.#command.preserve ? record.mode : undefined };
        await (record.type === 'file' ? this.#store(path, record, attributes) : this.#enter(path, record, attributes));
      }
      times = undefined;
    }
    if (this.#entered.length > 0) throw cutShort();
  }

  async #store(path: string, { mode, size }: EntryRecord, attributes: Attributes): Promise<void> {
    const peer = this.#peer;
    let file: OpenFile;
    try {
      file = await this.#files.open(path, { write: true, create: true, overwrite: true, mode });
    } catch (error) {
      return this.#refuse(path, error);
    }
    const spoil = (error: unknown): void => file.spoil(error);
    await peer.confirm();
    for (let position = 0; position < size; ) {
      const data = await peer.input.exactly(Math.min(size - position, LIMITS.dataBytes));
      await this.#files.refreshRoles(OPEN_FILE_ROLES_MS);
      // The rest must be read even after a failure: the client listens only at the end.
      await file.write(data, position).catch(spoil);
      position += data.length;
    }
    // libssh2, and so curl, ends its input in place of confirming.
    if (!(await peer.input.isAtEnd()) && !(await peer.isConfirmed())) spoil(cutShort());
    await file.truncate(size).catch(spoil);
    if (attributes.times || attributes.mode !== undefined) await file.setAttributes(attributes).catch(spoil);
    await this.#answer(path, file.close());
  }

  async #enter(path: string, { mode }: EntryRecord, attributes: Attributes): Promise<void> {
    if (!this.#command.recursive) throw usage('A folder was sent without -r');
    try {
      if (this.#entered.length >= LIMITS.scpDepth) throw usage(`Folders may be nested ${LIMITS.scpDepth} deep`);
      const existing = this.#files.statOrNothing(path);
      if (existing && !existing.isDirectory()) throw notAFolder();
      // A read-only folder has to be filled first.
      if (!existing) await this.#files.makeFolder(path, mode | 0o700);
      this.#files.beginTree(path);
    } catch (error) {
      return this.#refuse(path, error);
    }
    this.#entered.push({ path, attributes });
    await this.#peer.confirm();
  }

  async #leave(): Promise<void> {
    const folder = this.#entered.pop();
    // One with no folder to leave does no harm.
    if (!folder) return this.#peer.confirm();
    const { path, attributes } = folder;
    await this.#answer(
      path,
      this.#files.endTree(path).then(() => this.#files.setAttributes(path, attributes)),
    );
  }

  #answer(path: string, work: Promise<void>): Promise<void> {
    return work.then(
      () => this.#peer.confirm(),
      (error) => this.#refuse(path, error),
    );
  }

  #refuse(path: string, error: unknown): Promise<void> {
    this.#files.failTree(error);
    return this.#peer.refuse(path, error);
  }
}
