import { CruetError } from 'cruet';
import type { SshChannel } from 'cruet/ssh';
import { ByteReader } from '../byte-reader.ts';
import { explain } from '../files/errors.ts';
import { LIMITS } from '../limits.ts';
import { formatRecord, parseRecord, type ScpRecord } from './records.ts';

/** The client's `scp`, to which each step is confirmed or refused. */
export class Peer {
  readonly input: ByteReader;
  readonly channel: SshChannel;
  hasFailed = false;

  constructor(channel: SshChannel) {
    this.channel = channel;
    this.input = new ByteReader(channel.input);
  }

  async nextRecord(): Promise<ScpRecord | undefined> {
    if (this.channel.signal.aborted || (await this.input.isAtEnd())) return undefined;
    return parseRecord(await this.input.line(LIMITS.scpLineBytes));
  }

  confirm(): Promise<void> {
    return this.channel.write('\0');
  }

  /** Refuses one file. The copy goes on with the next, and ends with status 1. */
  refuse(name: string, error: unknown): Promise<void> {
    this.hasFailed = true;
    return this.channel.write(formatRecord({ type: 'warning', message: `scp: ${name}: ${explain(error)}` }));
  }

  /** Sends a line, and tells whether the client accepts it. */
  async offer(record: ScpRecord): Promise<boolean> {
    await this.channel.write(formatRecord(record));
    return this.isConfirmed();
  }

  /** Some clients hang up in place of their last answer. */
  async isConfirmed(): Promise<boolean> {
    if (await this.input.isAtEnd()) return false;
    const [answer] = await this.input.exactly(1);
    if (answer === 0) return true;
    if (answer !== 1) throw new CruetError('SCP_ABORTED', 'The client gave up');
    await this.input.line(LIMITS.scpLineBytes);
    this.hasFailed = true;
    return false;
  }
}
