// What the page and its bundle say to each other. Both are built from one source, so none of it is public.

export const ROOT = '/system/console';
export const API = `${ROOT}/api`;

export const MAX_UPLOAD_BYTES = 64 * 1024 * 1024;
export const HISTORY_SECONDS = 300;

/** A command's name, then its options and arguments, each taken as it is. */
export type Words = readonly string[];

export interface Outcome {
  readonly status: number;
  /** Holds the failure too, as on the console. */
  readonly output: string;
  readonly warnings: string;
  /** The code of the error that ended it, if it has one. */
  readonly code?: string;
}

export interface UploadOutcome extends Outcome {
  readonly action: 'install' | 'update';
  readonly bundleId?: number;
}

export interface Status {
  readonly user: string;
  readonly roles: readonly string[];
  readonly mayOpenConsole: boolean;
  readonly instance: string;
  readonly version: string;
  readonly pid: number;
}

export interface DeclaredPid {
  readonly pid: string;
  readonly factory: boolean;
}

/** One second of the process. Sizes are in bytes, and delays in milliseconds. */
export interface Sample {
  readonly time: number;
  readonly rss: number;
  readonly heapUsed: number;
  readonly delayMean: number;
  readonly delayMax: number;
  /** Percent of one core. */
  readonly cpu: number;
}

export interface ProcessFigures {
  readonly node: string;
  readonly uptimeSeconds: number;
  readonly samples: readonly Sample[];
}

/** Keys and output are binary messages. These are the page's text messages: its size, and the bytes it has drawn. */
export type TerminalMessage = { readonly columns: number; readonly rows: number } | { readonly drawn: number };
