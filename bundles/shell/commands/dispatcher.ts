import { messageOf } from 'cruet';
import { logout } from '../builtins/logout.ts';
import { asFailure, Cancelled, Failure, hasName } from '../failures.ts';
import { throwIfCancelled, unlessCancelled } from '../io/cancellation.ts';
import { type Frame, Outcome } from '../language/frame.ts';
import { textOf, type Value } from '../language/values.ts';
import type { ShellSession } from '../session.ts';
import { insufficientCredentials } from './access.ts';
import { canonicalWords, type ParsedWords, parseWords } from './arguments.ts';
import { CallRecord } from './call-record.ts';
import type { Entry } from './catalogue.ts';
import { fullName } from './declaration.ts';
import { helpPage } from './help-page.ts';
import { openInvocation } from './invocation.ts';
import { valueOfResult } from './result.ts';
import { type MaskedCall, maskCall } from './secrets.ts';
import { notFound } from './suggestions.ts';

/** The one way to a command: authorises it, parses its words, audits it and runs it. */
export async function dispatch(
  typedName: string,
  entry: Entry | undefined,
  values: readonly Value[],
  frame: Frame,
): Promise<Outcome> {
  const { session, signal } = frame;
  if (!entry) throw await notFound(typedName, session);
  const { command } = entry;
  const words = values.map(textOf);
  const parsed = parseWords(command, words);
  const call = await unlessCancelled(maskCall(entry, words, parsed, session), signal);
  if (call.secrets.length > 0) session.sawSecret = true;
  const refuse = (failure: Failure): never => {
    session.access.audit('refusal', call.text);
    throw failure;
  };

  // Whoever has lost their roles can still leave.
  if (entry === logout && words.length === 0) return run(entry, parsed, values, frame, call);
  const grant = await unlessCancelled(session.access.grant().catch(refuse), signal);
  if (!grant.permits(command)) refuse(await notFound(typedName, session));
  if (parsed.help) return new Outcome(helpPage(command, frame.stdout.terminal));
  if (parsed.problem) {
    const name = fullName(command);
    const hint = frame.stderr.terminal && `Try "${name} --help".`;
    throw new Failure(parsed.problem, { prefix: `Error executing command ${name}: `, hint });
  }
  // How a listing is printed has no bearing on who may see it.
  const typedOptions = parsed.typedOptions.filter(({ parameter }) => parameter.name in (command.options ?? {}));
  if (!grant.permits(command, canonicalWords({ ...parsed, typedOptions }))) refuse(insufficientCredentials());

  return run(entry, parsed, values, frame, call);
}

/** An error that nobody worded for the console may quote a setting, as a database driver's does. */
function withoutSecrets(error: unknown, { framework }: ShellSession): unknown {
  if (error instanceof Failure || hasName(error, 'CruetError')) return error;
  const text = error instanceof Error ? `${error.message}\n${error.stack}` : messageOf(error);
  return framework.maskSecrets(text) === text ? error : new Failure(framework.maskSecrets(messageOf(error)));
}

async function run(
  entry: Entry,
  parsed: ParsedWords,
  values: readonly Value[],
  frame: Frame,
  call: MaskedCall,
): Promise<Outcome> {
  throwIfCancelled(frame.signal);
  const record = new CallRecord(frame.session, entry.command, parsed, call);
  const { invocation, status, drained, close } = openInvocation(entry.command, parsed, frame, record);
  const work = async (): Promise<Outcome> => {
    try {
      const result = await entry.run(invocation, frame, values);
      await drained();
      if (result instanceof Outcome) return result;
      return new Outcome(valueOfResult(result, entry.command, parsed, frame.stdout.terminal), status());
    } catch (error) {
      if (error instanceof Cancelled || (invocation.signal.aborted && hasName(error, 'AbortError'))) {
        throw new Cancelled();
      }
      record.failed(error);
      throw asFailure(withoutSecrets(error, frame.session));
    } finally {
      record.write();
    }
  };
  return unlessCancelled(work(), frame.signal).finally(close);
}
