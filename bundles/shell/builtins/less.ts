import { Pager } from '../console/pager.ts';
import { Failure } from '../failures.ts';
import { cancellation } from '../io/cancellation.ts';
import { lineBatches } from '../io/streams.ts';
import { showsColour } from '../text/style.ts';
import { builtin, eachInput, FILES, flag } from './builtin.ts';

export const less = builtin({
  name: 'less',
  description: 'Shows text a screen at a time',
  details:
    'Space and b turn the page, d and u half of it; the arrows, j and k move a line; g and G go to the ends; ' +
    '/ searches, n and N search again; q quits. Without a terminal it prints everything.',
  arguments: { files: FILES },
  options: {
    quitIfShort: flag('Just prints text that fits on the screen', '-F', '--quit-if-one-screen'),
    numbered: flag('Numbers the lines', '-N', '--LINE-NUMBERS'),
    ignoreCase: flag('Ignores case in searches', '-i', '--ignore-case'),
  },
  async run(invocation, frame) {
    const { tty } = frame.session;
    if (!tty || frame.stdout !== tty || !showsColour(tty.terminal) || tty.terminal.size().rows < 2) {
      return eachInput(invocation, frame, async (input) => {
        for await (const chunk of input) await invocation.write(chunk);
      });
    }
    if (frame.stdin === tty && invocation.args.files.every((name) => name === '-')) {
      throw new Failure('less needs a file or a pipe, as in: help | less');
    }
    const { signal, cancel, detach } = cancellation(invocation.signal);
    const pager = new Pager(tty, invocation.options, signal);
    // What cannot be read is told once the screen is back.
    const warnings: string[] = [];
    const warn = async (line: string): Promise<void> => void warnings.push(line);
    const reading = eachInput({ ...invocation, signal, warn }, frame, async (input) => {
      for await (const lines of lineBatches(input)) await pager.add(lines);
    });
    try {
      await pager.show(reading);
    } finally {
      cancel();
      detach();
    }
    for (const line of warnings) await invocation.warn(line);
  },
});
