import type { LogRecord } from './api.ts';
import type { NewRecord } from './recorder.ts';

const KEPT_RECORDS = 500;

export interface JournalState {
  sequence: number;
  records: LogRecord[];
}

/** The latest entries, and those who follow them. */
export class Journal {
  readonly state: JournalState;
  readonly #listeners = new Set<(record: LogRecord) => void>();

  /** Counting on from the clock keeps the numbers rising when nothing was handed over. */
  constructor(state: JournalState = { sequence: Date.now() * 1000, records: [] }) {
    this.state = state;
  }

  add(entry: NewRecord): void {
    const record = { sequence: ++this.state.sequence, ...entry };
    if (this.state.records.push(record) > KEPT_RECORDS) this.state.records.shift();
    for (const listener of this.#listeners) {
      try {
        listener(record);
      } catch {
        // It must not fail the bundle that logged, and logging the error would call it again.
      }
    }
  }

  follow(listener: (record: LogRecord) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}
