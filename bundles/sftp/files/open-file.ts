import { fstatSync, type Stats } from 'node:fs';
import { CruetError } from 'cruet';
import type { Access } from './access.ts';
import { type Attributes, applyAttributes, describeAttributes } from './attributes.ts';
import { close, fsync, readAt, truncate, writeAt } from './disk.ts';
import type { Upload, Uploads } from './uploads.ts';

export interface OpenMode {
  readonly read?: boolean;
  readonly write?: boolean;
  readonly append?: boolean;
  readonly create?: boolean;
  readonly truncate?: boolean;
  /** The old content is to be replaced, but stays until the caller sets the size: it may be the client's source. */
  readonly overwrite?: boolean;
  readonly exclusive?: boolean;
  /** The permissions of a new file. */
  readonly mode?: number;
}

interface Parts {
  readonly fd: number;
  readonly path: string;
  readonly how: OpenMode;
  readonly upload?: Upload;
  readonly access: Access;
  readonly uploads: Uploads;
}

/** A file that a client has open. Each use is checked against the present roles and rules. */
export class OpenFile {
  onClose = (): void => {};
  readonly #parts: Parts;
  #written = 0;
  #failure: unknown;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get path(): string {
    return this.#parts.upload?.path ?? this.#parts.path;
  }

  stat(): Stats {
    this.#parts.access.requireRead(this.path);
    return fstatSync(this.#parts.fd);
  }

  async read(into: Uint8Array, position: number): Promise<number> {
    const { fd, how, access } = this.#parts;
    if (!how.read) throw new CruetError('EBADF', 'The file is not open for reading');
    access.requireRead(this.path);
    return readAt(fd, into, position);
  }

  /** A file that is open for appending takes no notice of `position`. */
  async write(data: Uint8Array, position: number): Promise<void> {
    const { fd, how } = this.#parts;
    await this.#change(() => writeAt(fd, data, how.append ? fstatSync(fd).size : position));
    this.#written += data.length;
  }

  truncate(size: number): Promise<void> {
    const { fd } = this.#parts;
    return this.#change(async () => (fstatSync(fd).size === size ? undefined : truncate(fd, size)));
  }

  async setAttributes(attributes: Attributes): Promise<void> {
    const { fd, access, upload } = this.#parts;
    const { size } = attributes;
    const action = `setstat ${this.path} ${describeAttributes(attributes)}`;
    try {
      if (size !== undefined) await this.truncate(size);
      access.requireWrite(this.path);
      applyAttributes(fd, attributes, access.isAdmin);
    } catch (error) {
      access.recordRefusal(action, error);
      throw error;
    }
    if (upload) upload.wanted = true;
    access.recordChange(action);
  }

  sync(): Promise<void> {
    const { fd, how } = this.#parts;
    return how.write ? this.#change(() => fsync(fd)) : Promise.resolve();
  }

  /** The content can no longer be whole. */
  spoil(cause: unknown): void {
    const { upload } = this.#parts;
    this.#failure ??= cause;
    if (upload) upload.failure ??= cause;
  }

  /** With a `failure`, or after one, an upload is thrown away. Rejects unless all that was written is in the file. */
  async close(failure?: unknown): Promise<void> {
    const { fd, how, upload, uploads, access } = this.#parts;
    this.onClose();
    if (!how.write) return close(fd);
    const fail = (error: unknown): void => this.spoil(error);
    fail(failure);
    if (upload?.wanted) await this.sync().catch(fail);
    await close(fd).catch(fail);
    if (upload) await uploads.end(upload).catch(fail);
    access.recordChange(`write ${this.path} (${this.#written} bytes)`, this.#failure);
    if (this.#failure) throw this.#failure;
  }

  async #change(action: () => Promise<void>): Promise<void> {
    const { how, upload, uploads, access } = this.#parts;
    if (!how.write) throw new CruetError('EBADF', 'The file is not open for writing');
    try {
      // A later piece that fits would leave a hole, which a client that resumes would take for data.
      if (this.#failure) throw this.#failure;
      access.requireWrite(this.path);
      if (upload) uploads.touch(upload);
      await action();
    } catch (error) {
      this.spoil(error);
      throw error;
    }
  }
}
