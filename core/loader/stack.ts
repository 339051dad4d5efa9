import { findSourceMap, type SourceMapping } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../errors.ts';
import { remedyFor } from './modules/errors.ts';

const KERNEL_FOLDER = dirname(fileURLToPath(import.meta.url)).replace(/[\\/]loader$/, '');
const PACKAGE_FILE = /[\\/]node_modules[\\/]/;
const KERNEL_PREFIXES = [KERNEL_FOLDER, 'node:', 'evalmachine.'];

/** The `file:line:column` of each frame that is neither Node's nor the kernel's, innermost first. */
export function userFrames(stack: string): string[] {
  return stack
    .split('\n')
    .filter((line) => /^\s+at /.test(line))
    .map((line) => (line.endsWith(')') ? line.slice(line.indexOf('(') + 1, -1) : line.replace(/^\s+at (async )?/, '')))
    .map(inSource)
    .map(asPath)
    .filter((place) => /:\d+:\d+$/.test(place) && !KERNEL_PREFIXES.some((prefix) => place.startsWith(prefix)));
}

/** Node maps a frame to its source, unless a test runner or a library has taken over the making of stack traces. */
function inSource(place: string): string {
  const [, script, line, column] = /^(file:.*\/code-\d+\.cjs):(\d+):(\d+)$/.exec(place) ?? [];
  const entry = script ? findSourceMap(script)?.findEntry(Number(line) - 1, Number(column) - 1) : undefined;
  const { originalSource, originalLine = 0, originalColumn = 0 }: Partial<SourceMapping> = entry ?? {};
  if (!originalSource?.startsWith('file:')) return place;
  return `${fileURLToPath(originalSource)}:${originalLine + 1}:${originalColumn + 1}`;
}

function asPath(place: string): string {
  const [, url, position] = /^(file:\/\/\/(?:[^%]|%(?!2f)[\da-f]{2})*)(:\d+:\d+)$/i.exec(place) ?? [];
  return url ? fileURLToPath(url) + position : place;
}

export function stackOf(error: unknown): string {
  try {
    return error instanceof Object && 'stack' in error ? String(error.stack) : '';
  } catch {
    return '';
  }
}

/** The innermost place in the bundle's own files, or failing that in a package it uses. */
export function ownFrameOf(error: unknown): string | undefined {
  const frames = userFrames(stackOf(error));
  return frames.find((frame) => !PACKAGE_FILE.test(frame)) ?? frames[0];
}

/** Whether the innermost frame is an installed package's. */
export function isFromPackage(error: unknown): boolean {
  return PACKAGE_FILE.test(userFrames(stackOf(error))[0] ?? '');
}

/** The message, with the user's file and line. Text only: an error object would keep its bundle's code in memory. */
export function describeFailure(error: unknown): string {
  const remedy = remedyFor(error);
  const message = remedy ? `${messageOf(error).replace(/\nRequire stack:.*/s, '')}. ${remedy}` : messageOf(error);
  if (error instanceof Error && error.name === 'CruetError') return message;
  const own = ownFrameOf(error);
  const kind = error instanceof Error && error.name !== 'Error' ? `${error.name}: ` : '';
  return own ? `${kind}${message} (at ${own})` : `${kind}${message}`;
}
