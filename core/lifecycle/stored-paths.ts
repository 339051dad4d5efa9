import type { PortablePaths } from '../../lib/files/portable-paths.ts';
import type { RevisionContent } from '../loader/revision-store.ts';
import type { StoredBundle } from './record.ts';

/** One direction between the absolute paths in memory and the portable ones on disk. */
export interface PathConversion {
  /** Of a path or a URL. */
  location(location: string): string;
  /** Of a message. */
  text(text: string): string;
}

export function toDisk(portable: PortablePaths): PathConversion {
  return { location: portable.toStored, text: portable.textToStored };
}

/** Format 1, of the table and of a revision, is that of 0.1.0. */
export function fromDisk(portable: PortablePaths, format: number): PathConversion {
  return { location: format === 1 ? portable.fromLegacy : portable.fromStored, text: portable.textFromStored };
}

export function convertRevision(content: RevisionContent, convert: PathConversion): RevisionContent {
  const { location, source, compileError } = content;
  return {
    ...content,
    location: location && convert.location(location),
    source: { ...source, path: convert.location(source.path), url: convert.location(source.url) },
    compileError: compileError && convert.text(compileError),
  };
}

export function convertBundle(bundle: StoredBundle, convert: PathConversion): StoredBundle {
  return {
    ...bundle,
    location: convert.location(bundle.location),
    heldBack: bundle.heldBack && convert.text(bundle.heldBack),
    revisions: bundle.revisions.map((revision) => ({
      ...revision,
      content: convertRevision(revision.content, convert),
      failure: revision.failure && convert.text(revision.failure),
      updateUrl: revision.updateUrl && convert.location(revision.updateUrl),
    })),
  };
}
