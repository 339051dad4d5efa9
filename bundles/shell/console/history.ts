import { createHash } from 'node:crypto';
import { appendFile, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { messageOf } from 'cruet';
import { writeAtomically } from 'cruet/files';
import type { Identity } from 'cruet/security';
import { makeFolder } from '../../../lib/files/make-folder.ts';
import type { ShellSession } from '../session.ts';

const VERSION = 1;
const HEADER = `${JSON.stringify({ version: VERSION })}\n`;
const DEFAULT_SIZE = 500;

/** By file. Consoles of one user take turns, so that trimming the file loses no line. */
const queues = new Map<string, Promise<void>>();

/** The lines one user has typed. The file has a header, then a JSON string for each. */
export class History {
  lines: string[] = [];
  /** Why the lines are not being saved. */
  problem: string | undefined;
  readonly #session: ShellSession;
  readonly #size: number;
  #linesInFile = 0;

  private constructor(session: ShellSession) {
    this.#session = session;
    const size = Number.parseInt(session.framework.properties.get('karaf.shell.history.maxSize') ?? '', 10);
    this.#size = size >= 0 ? size : DEFAULT_SIZE;
  }

  static async of(session: ShellSession): Promise<History> {
    if (session.history) return session.history;
    const history = new History(session);
    await history.#withFile(async (path) => {
      history.lines = await history.#load(path);
    });
    session.history = history;
    return history;
  }

  async add(line: string): Promise<void> {
    if (line === this.lines.at(-1) || this.#size === 0) return;
    this.lines = this.#latest([...this.lines, line]);
    await this.#withFile(async (path) => {
      if (this.#needsRewriting) {
        const lines = await this.#load(path);
        // Another console may have seen to it meanwhile.
        if (this.#needsRewriting) await this.#save(path, lines);
      }
      await appendFile(path, `${JSON.stringify(line)}\n`, { mode: 0o600 });
      this.#linesInFile++;
    });
  }

  async clear(): Promise<void> {
    this.lines = [];
    await this.#withFile((path) => this.#save(path, []));
  }

  get #needsRewriting(): boolean {
    return this.#linesInFile === 0 || this.#linesInFile >= 2 * this.#size;
  }

  #latest(lines: string[]): string[] {
    return lines.slice(Math.max(0, lines.length - this.#size));
  }

  async #load(path: string): Promise<string[]> {
    const text = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return '';
      throw error;
    });
    const records = text.split('\n').map(parseRecord);
    const version = (records[0] as { version?: number } | undefined)?.version ?? VERSION;
    if (version > VERSION) throw new Error(`${path} is from a newer release of Cruet (format ${version})`);
    const lines = records.filter((record) => typeof record === 'string');
    // A file that a crash cut short is written anew before anything is added to it.
    this.#linesInFile = text.endsWith('\n') ? lines.length : 0;
    return this.#latest(lines);
  }

  async #save(path: string, lines: readonly string[]): Promise<void> {
    makeFolder(dirname(path), 0o700);
    await writeAtomically(path, HEADER + lines.map((line) => `${JSON.stringify(line)}\n`).join(''), { mode: 0o600 });
    this.#linesInFile = lines.length;
  }

  /** A file that cannot be used costs the console nothing but its history. */
  async #withFile(work: (path: string) => Promise<void>): Promise<void> {
    if (this.problem) return;
    const { hub, channel } = this.#session;
    const name = fileNameOf(channel.identity);
    const done = (queues.get(name) ?? Promise.resolve())
      .then(() => work(join(hub.context.dataDir, 'history', name)))
      .catch((error: unknown) => {
        this.problem = `The history is not saved: ${messageOf(error)}`;
        hub.context.log.warn(this.problem);
      });
    queues.set(name, done);
    await done;
    if (queues.get(name) === done) queues.delete(name);
  }
}

function parseRecord(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** The same name in another realm is another person. The digest keeps apart names that the file system would not. */
function fileNameOf({ user, realm = 'karaf' }: Identity): string {
  const digest = createHash('sha256')
    .update(JSON.stringify([realm, user]))
    .digest('hex');
  return `${user.replace(/[^\w-]/g, '_').slice(0, 32)}-${digest.slice(0, 16)}.jsonl`;
}
