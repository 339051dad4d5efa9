import { dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { CruetError } from 'cruet';
import { maskUrls } from '../../../lib/text/redaction.ts';

/** One spelling for each location. A relative one is taken from the descriptor it stands in, else from the base. */
export function absoluteLocation(location: string, base: string, descriptorUrl = ''): string {
  const text = location.trim();
  const scheme = /^[a-z][a-z\d+.-]+:/i.exec(text)?.[0].toLowerCase();
  if (scheme && scheme !== 'file:') return scheme + text.slice(scheme.length);
  try {
    if (!scheme && isWeb(descriptorUrl)) return new URL(text, descriptorUrl).href;
    const folder = descriptorUrl.startsWith('file:') ? dirname(fileURLToPath(descriptorUrl)) : base;
    const path = scheme ? fileURLToPath(new URL(text, pathToFileURL(`${folder}/`))) : text;
    return pathToFileURL(resolve(folder, path)).href;
  } catch {
    throw new CruetError('INVALID_LOCATION', `${maskUrls(text)} is no location. Write a path, or file:///path.`);
  }
}

export function isWeb(url: string): boolean {
  return /^https?:/.test(url);
}

/** A link may lead anywhere. */
export function isLocal(url: string): boolean {
  return /^(file|mvn):/.test(url) && !/\.link$/i.test(url);
}
