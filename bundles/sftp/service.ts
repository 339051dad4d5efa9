import type { BundleContext } from 'cruet';
import type { SshChannel } from 'cruet/ssh';
import { Access } from './files/access.ts';
import { codeOf, explain } from './files/errors.ts';
import { FileSystem } from './files/file-system.ts';
import { HardLinks } from './files/hard-links.ts';
import { Jail } from './files/jail.ts';
import type { Rules } from './files/rules.ts';
import { SparedFiles } from './files/spared-files.ts';
import { Uploads, type UserState } from './files/uploads.ts';
import { serveSftp } from './protocol/session.ts';
import { serveCommand } from './scp/commands.ts';

/** Gives each channel its view of the base, and clears up after it. */
export class FileService {
  readonly #context: BundleContext;
  readonly #rules: () => Rules;
  readonly #users = new Map<string, UserState & { sessions: number }>();
  readonly #spared = new SparedFiles();
  readonly #sessions = new Set<Promise<unknown>>();

  constructor(context: BundleContext, rules: () => Rules) {
    this.#context = context;
    this.#rules = rules;
  }

  serveSftp(channel: SshChannel): Promise<number> {
    return this.#track(this.#serve(channel, 'sftp', (files) => serveSftp(channel, files)));
  }

  serveCommand(channel: SshChannel, commandLine: string): Promise<number> {
    return this.#track(this.#serve(channel, 'scp', (files) => serveCommand(channel, files, commandLine)));
  }

  /** The SSH server ends the channels once the services are withdrawn. */
  async sessionsEnded(): Promise<void> {
    await Promise.allSettled(this.#sessions);
  }

  #track(session: Promise<number>): Promise<number> {
    this.#sessions.add(session);
    return session.finally(() => this.#sessions.delete(session));
  }

  async #serve(channel: SshChannel, protocol: string, serve: (files: FileSystem) => Promise<number>): Promise<number> {
    const jail = new Jail(this.#context.framework.paths);
    const key = JSON.stringify([channel.identity.realm, channel.identity.user]);
    const user = this.#users.get(key) ?? { sessions: 0, handles: 0, folders: new Map() };
    this.#users.set(key, user);
    user.sessions++;
    const access = new Access(this.#context, this.#rules, channel, protocol);
    const warn = (message: string): void => {
      this.#context.log.warn(`${message} (${protocol}, user ${channel.identity.user})`);
      void channel.writeError(`${protocol}: ${message}\n`);
    };
    const uploads = new Uploads(jail, access, user, this.#spared, warn);
    const files = new FileSystem({ jail, access, uploads, user, hardLinks: new HardLinks(jail, this.#rules) });
    const problems: unknown[] = [];
    const status = await serve(files).catch((error) => problems.push(error));
    await files.release().catch((error) => problems.push(error));
    if (--user.sessions === 0) this.#users.delete(key);
    for (const problem of problems) {
      // `warn` has told of a discarded folder already.
      if (codeOf(problem) !== 'SFTP_FOLDER_DISCARDED') await channel.writeError(`${protocol}: ${explain(problem)}\n`);
    }
    return problems.length > 0 ? 1 : status;
  }
}
