import { API, type Outcome, type Words } from '../protocol.ts';

const READ_TIMEOUT_MS = 8000;

/** The server was not reached, or did not answer in time. */
export class Unreachable extends Error {}

/** The login no longer works. */
export class LockedOut extends Unreachable {}

export class CommandFailed extends Error {
  readonly code: string | undefined;

  constructor(message: string, code: string | undefined) {
    super(message);
    this.code = code;
  }
}

/** Once set, the page asks nothing more: each try would count as a failed login, and prompt for a password. */
export let lockout: LockedOut | undefined;

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export async function request<T>(path: string, init: RequestInit): Promise<T> {
  if (lockout) throw lockout;
  let response: Response;
  let text: string;
  try {
    // With the origin spelled out, a user and password in the page's own address are left out, as fetch demands.
    response = await fetch(`${location.origin}${API}/${path}`, init);
    text = await response.text();
  } catch {
    throw new Unreachable('The container does not answer.');
  }
  if (response.status === 401 || (response.status === 403 && path === 'status')) {
    lockout = new LockedOut(text.trim());
    throw lockout;
  }
  if (response.status === 404) throw new Unreachable('The web console is not running.');
  if (!response.ok) throw new Error(text.trim() || `The server answered ${response.status}.`);
  return JSON.parse(text);
}

export function read<T>(path: string): Promise<T> {
  return request(path, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });
}

/** Throws the failure of a command in the command's own words. */
export function checked(outcome: Outcome): Outcome {
  if (outcome.status === 0) return outcome;
  const text = `${outcome.output}${outcome.warnings}`.replace(/^(Error executing command: |Bundle ID: \d+\n)/gm, '');
  throw new CommandFailed(text.trim() || `The command ended with status ${outcome.status}.`, outcome.code);
}

/** Runs console commands as the user, in one session, up to the first that fails. */
export async function run(commands: readonly Words[], signal?: AbortSignal): Promise<Outcome> {
  const headers = { 'Content-Type': 'application/json' };
  return checked(await request('run', { method: 'POST', headers, body: JSON.stringify(commands), signal }));
}

export async function list<T>(command: string, ...words: Words): Promise<T> {
  return JSON.parse((await run([[command, '--json', ...words]], AbortSignal.timeout(READ_TIMEOUT_MS))).output);
}
