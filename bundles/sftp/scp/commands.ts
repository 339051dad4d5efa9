import type { SshChannel } from 'cruet/ssh';
import { codeOf, explain } from '../files/errors.ts';
import type { FileSystem } from '../files/file-system.ts';
import { expandHome, normalize } from '../files/paths.ts';
import { parseScp, splitWords, usage, type Word } from './command-line.ts';
import { expand, hasWildcard } from './glob.ts';
import { Peer } from './peer.ts';
import { Receiver } from './receiver.ts';
import { formatRecord } from './records.ts';
import { Sender } from './sender.ts';

const UMASK = /^\s*umask\s+(\d+)\s*;/;

/** Runs `scp`, or the `mkdir -p` or `chmod -f` with which Maven prepares for it. No system shell is involved. */
export async function serveCommand(channel: SshChannel, files: FileSystem, commandLine: string): Promise<number> {
  await files.refreshRoles();
  const [program, ...words] = splitWords(commandLine.replace(UMASK, ''));
  if (program?.text === 'scp') return scp(new Peer(channel), files, words);
  const operands = words.slice(1).filter(({ text }) => text !== '--');
  const isChmod = program?.text === 'chmod';
  const mode = isChmod ? octal(operands.shift()?.text) : 0o777 & ~octal(UMASK.exec(commandLine)?.[1] ?? '0');
  if (operands.length === 0) throw usage('Give a path');
  let status = 0;
  for (const path of operands.map(pathOf)) {
    try {
      await (isChmod ? files.setAttributes(path, { mode }) : makeFolders(files, path, mode));
    } catch (error) {
      await channel.writeError(`${program?.text}: ${path}: ${explain(error)}\n`);
      status = 1;
    }
  }
  return status;
}

async function scp(peer: Peer, files: FileSystem, words: readonly Word[]): Promise<number> {
  try {
    const command = parseScp(words);
    // Clients leave it to the user to quote a space, which few expect.
    const whole = command.paths.map(pathOf).join(' ') || '/';
    if (command.direction === 'receive') {
      await new Receiver(peer, files, command).receive(whole);
    } else if (await peer.isConfirmed()) {
      const sender = new Sender(peer, files, command);
      for (const path of await sourcesOf(files, whole, command.paths)) await sender.send(path);
    }
  } catch (error) {
    await peer.channel.write(formatRecord({ type: 'fatal', message: `scp: ${explain(error)}` }));
    return 1;
  }
  return peer.hasFailed ? 1 : 0;
}

async function sourcesOf(files: FileSystem, whole: string, words: readonly Word[]): Promise<string[]> {
  if (words.length === 0 || (words.length > 1 && files.statOrNothing(whole))) return [whole];
  const paths: string[] = [];
  for (const word of words) {
    const matches = hasWildcard(word.pattern) ? await expand(files, expandHome(word.pattern)) : [];
    paths.push(...(matches.length > 0 ? matches : [pathOf(word)]));
  }
  return paths;
}

async function makeFolders(files: FileSystem, name: string, mode: number): Promise<void> {
  let path = '';
  for (const part of normalize(name).split('/').slice(1)) {
    path += `/${part}`;
    if (files.statOrNothing(path)?.isDirectory()) continue;
    await files.makeFolder(path, mode).catch((error) => {
      // Another deployment may have made it just now.
      if (codeOf(error) !== 'EEXIST' || !files.statOrNothing(path)?.isDirectory()) throw error;
    });
  }
}

function pathOf({ text, pattern }: Word): string {
  return pattern.startsWith('~') ? expandHome(text) : text;
}

function octal(text = ''): number {
  if (!/^[0-7]{1,4}$/.test(text)) throw usage('A mode must be in octal, such as 644');
  return Number.parseInt(text, 8);
}
