export { removeDurably, writeAtomically } from './files/durable.ts';
export { type FolderChanges, type FolderWatcher, type WatchOptions, watchFolder } from './files/folder-watcher.ts';
