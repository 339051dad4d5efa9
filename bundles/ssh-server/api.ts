import type { Duplex } from 'node:stream';
import { type Environment, serviceKey } from 'cruet';
import type { Identity } from 'cruet/security';
import type { Invocation } from 'cruet/shell';
import { members, method, methods, text } from '../../lib/services/shape.ts';

/** The bytes of one SSH channel, untranslated. Any login gets this far: checking roles is up to the provider. */
export interface SshChannel {
  readonly identity: Identity;
  /** What the client calls itself, such as `OpenSSH_9.2p1`. It can say anything. */
  readonly clientSoftware?: string | undefined;
  /**
   * The client sends only as fast as this is read. If `signal` is aborted when it ends, it was cut short. A subsystem
   * still gets all that had arrived.
   */
  readonly input: AsyncIterable<Uint8Array>;
  /**
   * Writes go out in the order of the calls, across both streams. The promise resolves when the client can take
   * more, or is gone, and `data` may then be reused. It never rejects.
   */
  write(data: string | Uint8Array): Promise<void>;
  writeError(data: string | Uint8Array): Promise<void>;
  /** Aborted when the channel is over: the client left, the user lost access, or the provider was withdrawn. */
  readonly signal: AbortSignal;
}

/** Answers `ssh -s NAME`, as an SFTP server does. */
export interface SshSubsystem {
  readonly name: string;
  /** Gives the exit status, which is sent after all that was written. Throwing gives 1 and the message. */
  serve(channel: SshChannel): Promise<number>;
}
export const SshSubsystem = serviceKey<SshSubsystem>('cruet.ssh.Subsystem', {
  label: 'An SSH subsystem',
  check: members<SshSubsystem>({ name: text, serve: method }),
});

/** Takes remote command lines, such as `scp -t /deploy`, before the shell sees them. The best-ranked claim wins. */
export interface SshExecHandler {
  claims(commandLine: string): boolean;
  /** As for a subsystem. */
  serve(channel: SshChannel, commandLine: string): Promise<number>;
}
export const SshExecHandler = serviceKey<SshExecHandler>('cruet.ssh.ExecHandler', {
  label: 'An SSH exec handler',
  check: methods<SshExecHandler>('claims', 'serve'),
});

/** The agent of a user who logged in with `ssh -A`. */
export interface ForwardedAgent {
  /** A new stream that speaks the agent protocol. Destroy it when done. */
  connect(): Promise<Duplex>;
}

/** The key of the `ForwardedAgent`, if there is one, in a shell session's `state`. */
export const FORWARDED_AGENT = 'cruet.ssh.agent';

export interface SshVisit {
  /** Of a container on this machine. Its files give its address, its host key and its local key. */
  readonly environment: Environment;
  /** Without one, a console. */
  readonly command?: string | undefined;
  /** By default, the container's first user. */
  readonly user?: string | undefined;
  /** Either takes the place of the local key. */
  readonly password?: string | undefined;
  readonly keyFile?: string | undefined;
}

export interface SshClient {
  /** Joins a running command, whose user must be an admin, to another container. Gives the remote exit status. */
  visit(invocation: Invocation, visit: SshVisit): Promise<number>;
}
export const SshClient = serviceKey<SshClient>('cruet.ssh.Client', {
  label: 'The SshClient service',
  check: methods<SshClient>('visit'),
});
