import { CruetError } from 'cruet';
import type { Handle } from '../files/file-system.ts';
import { OpenFile } from '../files/open-file.ts';
import { OpenFolder } from '../files/open-folder.ts';
import { encode, type Packet, REPLY } from './wire.ts';

/** The names by which a client knows what it has open. None is given out twice. */
export class Handles {
  readonly #open = new Map<string, Handle>();
  #count = 0;

  /** Gives the reply that names it. */
  add(id: number, handle: Handle): Buffer {
    const name = String(++this.#count);
    this.#open.set(name, handle);
    return encode(REPLY.handle, [id, name]);
  }

  any(packet: Packet, { forget = false } = {}): Handle {
    const name = packet.bytes().toString('latin1');
    const handle = this.#open.get(name);
    if (!handle) throw new CruetError('EBADF', 'The handle is not open');
    if (forget) this.#open.delete(name);
    return handle;
  }

  file(packet: Packet): OpenFile {
    const handle = this.any(packet);
    if (handle instanceof OpenFile) return handle;
    throw new CruetError('EBADF', 'The handle is that of a folder');
  }

  folder(packet: Packet): OpenFolder {
    const handle = this.any(packet);
    if (handle instanceof OpenFolder) return handle;
    throw new CruetError('EBADF', 'The handle is that of a file');
  }
}
