import { homedir } from 'node:os';

/** An account with no passwd entry and no HOME has none. */
export function userHome(): string | undefined {
  try {
    return homedir() || undefined;
  } catch {
    return undefined;
  }
}
