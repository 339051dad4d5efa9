export { removeDurably, writeAtomically } from './files/durable.ts';
export { type FolderChanges, type FolderWatcher, type WatchOptions, watchFolder } from './files/folder-watcher.ts';
export { resolveArtifact } from './loader/artifacts.ts';
export { decodeText, encodeText, type TextEncoding } from './properties/encoding.ts';
export { PropertiesFile } from './properties/properties-file.ts';
export { SubstitutionError, substitute, substituteAll } from './properties/substitution.ts';
