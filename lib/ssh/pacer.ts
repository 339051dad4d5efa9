import type { Channel } from 'ssh2';
import { onWindowAdjust, sendWindowOf } from './workarounds.ts';

/** OpenSSH's. A smaller one holds too little to slow its client. */
const LARGE_WINDOW = 2 * 1024 * 1024;
const HEADROOM_BYTES = 768 * 1024;
const MIN_PACED_BYTES = 128 * 1024;
const MAX_WAIT_MS = 2;
/** A distant peer needs its whole window. It shows that by letting more than every fourth write wait in vain. */
const COST_OF_VAIN_WAIT = 4;
const MAX_PATIENCE = 64;

/** Leaves part of the peer's window unused. OpenSSH spends a third more time on a download that keeps it full. */
export class Pacer {
  readonly #channel: Channel;
  /** Once it is used up, the channel is paced no more. */
  #patience: number;
  #stopWaiting: (() => void) | undefined;

  constructor(channel: Channel) {
    this.#channel = channel;
    this.#patience = sendWindowOf(channel) >= LARGE_WINDOW ? MAX_PATIENCE / 2 : 0;
  }

  /** Calls `send` when it is time for this many bytes. No write may be under way. */
  whenDue(bytes: number, send: () => void): void {
    const hasRoom = (): boolean => sendWindowOf(this.#channel) >= bytes + HEADROOM_BYTES;
    const isPaced = this.#patience > 0 && bytes >= MIN_PACED_BYTES;
    if (isPaced) this.#patience = Math.min(this.#patience + 1, MAX_PATIENCE);
    if (!isPaced || hasRoom()) {
      send();
      return;
    }
    const proceed = (): void => {
      this.cancel();
      send();
    };
    const timer = setTimeout(() => {
      this.#patience -= COST_OF_VAIN_WAIT;
      proceed();
    }, MAX_WAIT_MS);
    const stopListening = onWindowAdjust(this.#channel, () => hasRoom() && proceed());
    this.#stopWaiting = () => {
      clearTimeout(timer);
      stopListening();
    };
  }

  cancel(): void {
    this.#stopWaiting?.();
    this.#stopWaiting = undefined;
  }
}
