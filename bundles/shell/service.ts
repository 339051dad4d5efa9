import type { Channel, Shell } from './api.ts';
import { BUILTINS } from './builtins/index.ts';
import { runConsole, runScript } from './console/console.ts';
import type { Hub, OpenSession } from './hub.ts';
import { runInitScripts } from './init-scripts.ts';
import { sourceOf } from './io/streams.ts';
import { INTERRUPTED, ShellSession } from './session.ts';

export function createShell(hub: Hub): Shell {
  async function serve(
    channel: Channel,
    kind: 'shell' | 'exec',
    work: (session: ShellSession) => Promise<number>,
  ): Promise<number> {
    const session = new ShellSession(hub, channel, BUILTINS);
    const ended = session
      .interruptibly((signal) => runInitScripts(kind, session.frame(signal)).then(() => true))
      .then((prepared) => (prepared || kind === 'shell' ? work(session) : INTERRUPTED));
    const open: OpenSession = { finish: session.finishing.cancel, hurry: session.closing.cancel, ended };
    hub.sessions.add(open);
    if (hub.state === 'stopped') open.finish();
    try {
      return await ended;
    } finally {
      hub.sessions.delete(open);
      session.end();
    }
  }

  return {
    builtins: [...BUILTINS.keys()],
    interact: (channel) =>
      serve(channel, 'shell', (session) => (session.tty ? runConsole(session, session.tty) : runScript(session))),
    execute: (channel, commandLine) =>
      serve(channel, 'exec', (session) => session.run(commandLine, session.tty ?? sourceOf(channel.input))),
  };
}
