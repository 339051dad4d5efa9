import type { Framework } from 'cruet';
import type { Identity } from 'cruet/security';
import type { Channel, Shell, Terminal } from '../api.ts';
import type { Hub } from '../hub.ts';
import { cancellation } from '../io/cancellation.ts';
import { chunksOf, Pipe } from '../io/streams.ts';

/** Runs a console on the standard streams of the process. When the user ends it, the container shuts down. */
export async function runLocalConsole(hub: Hub, shell: Shell): Promise<void> {
  const { stdin, stdout, stderr } = process;
  const terminal = stdin.isTTY && stdout.isTTY ? localTerminal() : undefined;
  const { signal, cancel } = cancellation();
  const typed = new Pipe();
  const receive = (chunk: Buffer): void => {
    stdin.pause();
    void typed.write(chunk).then(() => signal.aborted || stdin.resume());
  };
  const endInput = (): void => typed.close();
  const channel: Channel = {
    identity: localIdentity(hub.context.framework),
    input: chunksOf(typed, signal),
    write: (data) => new Promise((resolve) => stdout.write(data, () => resolve())),
    writeError: (data) => new Promise((resolve) => stderr.write(data, () => resolve())),
    terminal,
    signal,
  };
  // Also if the process ends without stopping its bundles.
  const restore = (): void => {
    if (terminal && !stdin.destroyed) stdin.setRawMode(false);
  };

  stdin.on('data', receive).on('end', endInput).on('error', endInput).resume();
  stdout.on('error', cancel);
  process.on('exit', restore);
  try {
    if (terminal) stdin.setRawMode(true);
    if (stdin.readableEnded) endInput();
    await shell.interact(channel);
  } finally {
    cancel();
    restore();
    process.off('exit', restore);
    stdout.off('error', cancel);
    stdin.off('data', receive).off('end', endInput).off('error', endInput).pause();
  }
  if (hub.state !== 'stopped') hub.context.framework.shutdown();
}

function localIdentity({ properties }: Framework): Identity {
  const roles = properties.get('karaf.local.roles') ?? 'admin,manager,viewer,systembundles';
  return {
    user: properties.get('karaf.local.user')?.trim() || 'karaf',
    origin: 'local',
    roles: roles.split(/[\s,]+/).filter(Boolean),
  };
}

function localTerminal(): Terminal {
  const { stdout } = process;
  const size: Terminal['size'] = () => ({ columns: stdout.columns ?? 0, rows: stdout.rows ?? 0 });
  return {
    type: process.env.TERM ?? 'xterm',
    size,
    onResize(listener) {
      const notify = (): void => listener(size());
      stdout.on('resize', notify);
      return () => void stdout.off('resize', notify);
    },
  };
}
