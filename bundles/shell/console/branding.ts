import { join } from 'node:path';
import { messageOf } from 'cruet';
import { PropertiesFile } from 'cruet/files';
import { escapeControls } from '../../../lib/text/log-format.ts';
import { readScript } from '../io/files.ts';
import { Capture } from '../io/streams.ts';
import { readVariable } from '../language/expansion.ts';
import { textOf } from '../language/values.ts';
import type { ShellSession } from '../session.ts';
import { bold, cyan, showsColour, withoutStyles } from '../text/style.ts';

const DEFAULT_PROMPT = `${bold('${USER}')}@\${APPLICATION}(\${SUBSHELL})> `;
const PLAIN_PROMPT = '> ';
const LONGEST_PROMPT = 1_000;

const LOGO = String.raw`
     _
    (_)      ___                 _
    | |     / __| _ _  _  _  ___| |_
   /   \   | (__ | '_|| || |/ -_)  _|
  (_____)   \___||_|   \_,_|\___|\__|
`;

/** The banner and the prompt, which etc/branding.properties can replace. */
export class Branding {
  readonly #session: ShellSession;
  readonly #entries: Readonly<Record<string, string>>;
  #lastPrompt = PLAIN_PROMPT;

  private constructor(session: ShellSession, entries: Readonly<Record<string, string>>) {
    this.#session = session;
    this.#entries = entries;
  }

  static async of(session: ShellSession): Promise<Branding> {
    const entries = {};
    for (const name of ['branding.properties', ...(session.isLocal ? [] : ['branding-ssh.properties'])]) {
      try {
        const text = await readScript(join(session.framework.paths.etc, name));
        Object.assign(entries, Object.fromEntries(PropertiesFile.parse(text, name).entries()));
      } catch (error) {
        const absent = (error as NodeJS.ErrnoException).code === 'ENOENT';
        if (!absent) session.hub.context.log.warn(`etc/${name} cannot be read: ${messageOf(error)}`);
      }
    }
    return new Branding(session, entries);
  }

  banner(): string {
    const { isLocal, framework } = this.#session;
    const lines = [
      cyan(LOGO),
      `  ${bold('Cruet')} ${framework.version}`,
      '',
      `${bold('help')} lists the commands, and ${bold('Tab')} completes them.`,
      `${bold('--help')} after a command explains it.`,
      `${bold('Ctrl-D')} or ${bold('logout')} ${isLocal ? 'shuts the container down' : 'ends this console'}.`,
      '',
    ];
    return this.#styled(`${this.#entries.welcome ?? lines.join('\n')}\n`);
  }

  /** A prompt that fails gives way to a plain one, and one that is interrupted to the last. */
  async prompt(): Promise<string> {
    const session = this.#session;
    const prompt = await session
      .interruptibly(async (signal) => {
        const frame = { ...session.frame(signal), stderr: new Capture() };
        const read = async (name: string): Promise<string> =>
          textOf(await readVariable(name, frame)).slice(0, LONGEST_PROMPT);
        const template = (await read('PROMPT')) || (await read('prompt')) || this.#entries.prompt || DEFAULT_PROMPT;
        let text = '';
        for (const [index, piece] of template.split(/\$\{([^{}]+)\}/).entries()) {
          text += index % 2 === 0 ? piece : escapeControls(await read(piece));
        }
        return text.slice(0, LONGEST_PROMPT);
      })
      .catch(() => PLAIN_PROMPT);
    this.#lastPrompt = prompt ?? this.#lastPrompt;
    return this.#styled(this.#lastPrompt);
  }

  #styled(text: string): string {
    return showsColour(this.#session.tty?.terminal) ? text : withoutStyles(text);
  }
}
