import { type BundleContext, CruetError } from 'cruet';
import { type ConfigAccess, ConfigAdmin, type ConfigDraft, type ConfigValue } from 'cruet/config';
import type { CompletionRequest, Invocation, Session } from 'cruet/shell';
import { escapeControls } from '../../../lib/text/log-format.ts';

const DRAFT = 'cruet.config.draft-1';

type Typed = Pick<CompletionRequest, 'args' | 'options' | 'session'>;

/** What the config commands share: the service as the user may see it, the session's draft, and completion. */
export class ConfigConsole {
  readonly #context: BundleContext;

  constructor(context: BundleContext) {
    this.#context = context;
  }

  access(invocation: Pick<Invocation, 'session' | 'requireRole'>): Promise<ConfigAccess> {
    const { session } = invocation;
    const admin = this.#context.get(ConfigAdmin);
    if (!admin) {
      throw new CruetError(
        'CONFIG_UNAVAILABLE',
        'config-admin is not running. Start it with: bundle:start -f config-admin',
      );
    }
    return admin.accessFor({
      name: session.identity.user,
      hasRole: (role) => session.hasRole(role),
      requireRole: (role, action) => invocation.requireRole(role, action),
    });
  }

  readonly completePid = (): string[] => {
    const admin = this.#context.get(ConfigAdmin);
    return [...new Set([...(admin?.list() ?? []).map(({ pid }) => pid), ...(admin?.declaredPids() ?? [])])].sort();
  };

  readonly completeKey = (typed: Typed): string[] => {
    const admin = this.#context.get(ConfigAdmin);
    const pid = pidOf(typed);
    if (!admin || pid === undefined) return [];
    const drafted = typed.options.pid === undefined ? draftOf(typed.session)?.changes : undefined;
    const declared = Object.keys(admin.settingsOf(pid)).filter((key) => !key.includes('*'));
    return [...new Set([...Object.keys({ ...admin.get(pid)?.values, ...drafted }), ...declared])].sort();
  };

  readonly completeValue = (typed: Typed): string[] => {
    const pid = pidOf(typed);
    const setting =
      pid === undefined ? undefined : this.#context.get(ConfigAdmin)?.settingsOf(pid)[String(typed.args.key)];
    return setting?.choices?.map(String) ?? (setting?.type === 'boolean' ? ['true', 'false'] : []);
  };

  /** A line may be judged before its `config:edit` has run, so without a PID any that declares the key counts. */
  readonly isSecretValue = (typed: Typed): boolean => {
    const admin = this.#context.get(ConfigAdmin);
    const pid = pidOf(typed);
    if (!admin) return true;
    const pids = pid === undefined ? ['', ...admin.declaredPids()] : [pid];
    return pids.some((each) => admin.isSecret(each, String(typed.args.key), String(typed.args.value ?? '')));
  };
}

function pidOf({ options, session }: Typed): string | undefined {
  return typeof options.pid === 'string' ? options.pid : draftOf(session)?.pid;
}

export function draftOf(session: Session): ConfigDraft | undefined {
  return session.state.get(DRAFT) as ConfigDraft | undefined;
}

export function requireDraft(session: Session, otherwise = ''): ConfigDraft {
  const draft = draftOf(session);
  if (draft) return draft;
  throw new CruetError('NO_DRAFT', `No configuration is being edited. Run config:edit PID first${otherwise}.`);
}

export function setDraft(session: Session, draft: ConfigDraft | undefined): void {
  if (draft) session.state.set(DRAFT, draft);
  else session.state.delete(DRAFT);
}

/** `a-b` and `a~b` are one PID. */
export function isSamePid(first: string, second: string): boolean {
  return first.replace('~', '-') === second.replace('~', '-');
}

export function display(value: ConfigValue): string {
  return typeof value === 'object' ? `[${value.join(', ')}]` : String(value);
}

export async function printAll(invocation: Pick<Invocation, 'print'>, lines: readonly string[]): Promise<void> {
  for (const line of lines) await invocation.print(escapeControls(line));
}
