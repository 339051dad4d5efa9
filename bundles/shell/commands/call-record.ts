import { messageOf } from 'cruet';
import { Failure, hasName } from '../failures.ts';
import type { ShellSession } from '../session.ts';
import { missingRole } from './access.ts';
import type { ParsedWords } from './arguments.ts';
import { type Declaration, fullName, isReadOnly } from './declaration.ts';
import type { MaskedCall } from './secrets.ts';

/** A command that takes longer is audited while it runs, since it may never return. */
const AUDIT_AFTER_MS = 500;

/** What the audit log and the container's log say of one call of a command. */
export class CallRecord {
  readonly #session: ShellSession;
  readonly #command: Declaration;
  readonly #call: MaskedCall;
  readonly #readOnly: boolean;
  /** Set until the call is audited. */
  #timer: NodeJS.Timeout | undefined;
  #refusal: string | undefined;

  constructor(session: ShellSession, command: Declaration, parsed: ParsedWords, call: MaskedCall) {
    this.#session = session;
    this.#command = command;
    this.#call = call;
    const typed = [...parsed.typedOptions, ...parsed.typedArguments].map(({ parameter }) => parameter);
    this.#readOnly = isReadOnly(command, typed);
    if (this.#readOnly) return;
    this.#timer = setTimeout(this.write, AUDIT_AFTER_MS);
    session.hub.dueAudits.add(this.write);
  }

  /** Audits the call as a change, unless that has been done or it changes nothing. */
  readonly write = (): void => {
    if (this.#timer) this.#auditChange();
  };

  async requireRole(role: string, action: string): Promise<void> {
    if (await this.#session.access.hasRole(role)) return;
    const failure = missingRole(role, action);
    this.#refusal = failure.message;
    this.#session.access.audit('refusal', this.#call.text, this.#mask(failure.message));
    throw failure;
  }

  failed(error: unknown): void {
    if (messageOf(error) === this.#refusal) {
      this.#settle();
      return;
    }
    const message = this.#mask(messageOf(error));
    if (!this.#readOnly) this.#auditChange(message);
    if (error instanceof Failure || hasName(error, 'CruetError')) return;
    const stack = error instanceof Error && error.stack ? this.#mask(error.stack) : undefined;
    const detail = this.#call.secrets.length === 0 ? error : Object.assign(new Error(message), { stack });
    this.#session.hub.context.log.error(`The command ${fullName(this.#command)} failed: ${message}`, detail);
  }

  #auditChange(failure?: string): void {
    this.#settle();
    this.#session.access.audit('change', this.#call.text, failure);
  }

  #settle(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#session.hub.dueAudits.delete(this.write);
  }

  #mask(text: string): string {
    return this.#call.secrets.reduce((masked, secret) => (secret ? masked.replaceAll(secret, '***') : masked), text);
  }
}
