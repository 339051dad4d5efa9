import type { SshChannel } from 'cruet/ssh';
import { codeOf, explain } from '../files/errors.ts';
import type { FileSystem } from '../files/file-system.ts';
import { expandHome, withoutLastSlash } from '../files/paths.ts';
import { LIMITS } from '../limits.ts';
import { expandBraces } from './braces.ts';
import { parseScp, splitWords, usage, type Word } from './command-line.ts';
import { expand, hasWildcard, literalOf } from './glob.ts';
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
  for (const path of await expandWords(files, operands)) {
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
    if (command.direction === 'receive') {
      await new Receiver(peer, files, command).receive(await targetOf(files, command.paths));
    } else if (await peer.isConfirmed()) {
      const sender = new Sender(peer, files, command);
      for (const path of await sourcesOf(files, command.paths)) await sender.send(withoutLastSlash(path));
    }
  } catch (error) {
    await peer.channel.write(formatRecord({ type: 'fatal', message: `scp: ${explain(error)}` }));
    return 1;
  }
  return peer.hasFailed ? 1 : 0;
}

async function targetOf(files: FileSystem, words: readonly Word[]): Promise<string> {
  if (words.length !== 1) return asOnePath(words);
  const [target = '/', ...others] = await expandWords(files, words);
  if (others.length > 0) throw usage('The target is ambiguous: it stands for several paths. Quote it');
  return target || '/';
}

async function sourcesOf(files: FileSystem, words: readonly Word[]): Promise<string[]> {
  const whole = asOnePath(words);
  return words.length === 0 || (words.length > 1 && files.statOrNothing(whole)) ? [whole] : expandWords(files, words);
}

/** Clients leave it to the user to quote a space, which few expect. */
function asOnePath(words: readonly Word[]): string {
  return words.map(({ pattern }) => pathOf(pattern)).join(' ') || '/';
}

/** What a shell would make of the words: braces first, then wildcards. */
async function expandWords(files: FileSystem, words: readonly Word[]): Promise<string[]> {
  const paths: string[] = [];
  for (const word of words) {
    for (const pattern of expandBraces(word.pattern)) {
      await files.refreshRoles();
      const matches = hasWildcard(pattern) ? await expand(files, expandHome(pattern)) : [];
      paths.push(...(matches.length > 0 ? matches : [pathOf(pattern)]));
      if (paths.length > LIMITS.scpMatches) throw usage(`A command may name ${LIMITS.scpMatches} files. Use -r`);
    }
  }
  return paths;
}

async function makeFolders(files: FileSystem, name: string, mode: number): Promise<void> {
  let path = '';
  for (const part of name.split('/').filter(Boolean)) {
    path += `/${part}`;
    if (files.statOrNothing(path)?.isDirectory()) continue;
    await files.makeFolder(path, mode).catch((error) => {
      // Another deployment may have made it just now.
      if (codeOf(error) !== 'EEXIST' || !files.statOrNothing(path)?.isDirectory()) throw error;
    });
  }
}

function pathOf(pattern: string): string {
  return literalOf(expandHome(pattern));
}

function octal(text = ''): number {
  if (!/^[0-7]{1,4}$/.test(text)) throw usage('A mode must be in octal, such as 644');
  return Number.parseInt(text, 8);
}
