export { removeDurably, writeAtomically } from './files/durable.ts';
export { type FolderChanges, type FolderWatcher, type WatchOptions, watchFolder } from './files/folder-watcher.ts';
export { verifyChecksums } from './loader/checksums.ts';
export { findArtifact } from './loader/maven.ts';
export { decodeText, encodeText, type TextEncoding } from './properties/encoding.ts';
export { PropertiesFile } from './properties/properties-file.ts';
export { SubstitutionError, substitute, substituteAll } from './properties/substitution.ts';
