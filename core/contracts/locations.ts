import { methods } from '../../lib/services/shape.ts';
import { serviceKey } from '../services/key.ts';
import type { Bundle, InstallOptions, Manifest } from './bundle.ts';

export interface FetchOptions {
  /** Ends a download, and calls off a change that has yet to get its turn. */
  readonly signal?: AbortSignal;
  /** Hears how a download is going, in one line that replaces the last. */
  onProgress?(status: string): void;
}

/** Supplies the URL schemes in its `url.handler.protocol` property, such as `['http', 'https']`. */
export interface UrlHandler {
  /** Puts the bundle somewhere in `folder`, which the kernel removes later, and gives the path of its file or folder. */
  fetch(url: string, folder: string, options: FetchOptions & { readonly signal: AbortSignal }): Promise<string>;
}
export const UrlHandler = serviceKey<UrlHandler>('cruet.UrlHandler', {
  label: 'A URL handler',
  check: methods<UrlHandler>('fetch'),
});

/** A bundle that is fetched, checked and compiled, and not installed. It can be used once. */
export interface StagedBundle {
  readonly manifest: Manifest;
  install(options?: InstallOptions): Promise<Bundle>;
  /** As `Bundle.update`. With `follow`, this location becomes its `updateLocation`, until that is rolled back. */
  update(bundle: Bundle, options?: { follow?: boolean }): Promise<void>;
  /** Its content as one file that installs anywhere: a single file as it is, anything else as a tarball. */
  pack(): Promise<{ fileName: string; content: Uint8Array }>;
  /** Frees its space on disk. Safe to repeat, and to call after it was used. */
  discard(): Promise<void>;
}
