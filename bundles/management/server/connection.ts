import { type BundleContext, messageOf } from 'cruet';
import type { Identity, Security } from 'cruet/security';
import type { MBeanCall, MBeanParameter } from '../api.ts';
import { permitsCommand, securityOf } from '../console-commands.ts';
import { codeOf, DENIED, denied, invalid } from './errors.ts';
import { attributeOf, getter, listener, type Member, method, setter } from './members.ts';
import type { Entry } from './registry.ts';
import { maskOf, secretNames, shownArguments, shownValue, textOf } from './secrets.ts';
import type { Signature } from './signatures.ts';
import { convert } from './types.ts';

const AUDIT_AFTER_MS = 500;

interface Use {
  readonly member: Member;
  /** For the audit log: the console command that would do it, up to its values. */
  readonly action: string;
  readonly parameters?: readonly (MBeanParameter & { readonly name: string })[];
  readonly values?: readonly unknown[];
  readonly changes?: boolean;
  /** The name to judge the result by, or `false` if its author has said whether it is a secret. */
  readonly resultName?: string | false;
  run(args: Readonly<Record<string, unknown>>, call: MBeanCall): unknown;
}

/** The one way to an MBean, from the console and from Jolokia: authorises a user's call, audits it and runs it. */
export class Connection {
  readonly identity: Identity;
  readonly #context: BundleContext;
  readonly #signal: AbortSignal;

  constructor(context: BundleContext, identity: Identity, signal: AbortSignal) {
    this.#context = context;
    this.identity = identity;
    this.#signal = signal;
  }

  read(entry: Entry, name: string): Promise<unknown> {
    const attribute = attributeOf(entry, name, 'get');
    const action = `mbean:get ${entry.name.format()} ${name}`;
    return this.#use(entry, {
      member: getter(name, attribute),
      action,
      resultName: attribute.secret === undefined && name,
      run: (_, call) => attribute.get?.(call),
    });
  }

  async write(entry: Entry, name: string, value: unknown): Promise<void> {
    const attribute = attributeOf(entry, name, 'set');
    await this.#use(entry, {
      member: setter(name, attribute),
      action: `mbean:set ${entry.name.format()} ${name}`,
      parameters: [{ name, type: attribute.type, secret: attribute.secret }],
      values: [value],
      changes: true,
      run: (args, call) => attribute.set?.(args[name] as never, call),
    });
  }

  async invoke(entry: Entry, signature: Signature, values: readonly unknown[]): Promise<unknown> {
    const { operation, parameters } = signature;
    const member = method(signature);
    return this.#use(entry, {
      member,
      action: `mbean:invoke ${entry.name.format()} ${signature.name}`,
      parameters,
      values,
      changes: !(operation.readOnly ?? member.role === 'viewer'),
      run: (args, call) => operation.run(args as never, call),
    });
  }

  /** Rejects unless the user may hear the MBean's notifications. */
  async requireListening(entry: Entry): Promise<void> {
    const { notifications } = entry.reference.service;
    if (!notifications) throw invalid(`${entry.name.format()} sends no notifications.`);
    await this.#use(entry, {
      member: listener(notifications),
      action: `Listening to ${entry.name.format()}`,
      run() {},
    });
  }

  /** Whether the user may use any of the members, with some arguments. */
  async permitsAny(entry: Entry, members: readonly Member[]): Promise<boolean> {
    const security = securityOf(this.#context);
    const roles = (await security.rolesOf(this.identity)) ?? [];
    return members.some((member) => this.#objection(security, roles, entry, member) === undefined);
  }

  async #use(entry: Entry, use: Use): Promise<unknown> {
    const { member, action, parameters = [], values = [], changes, resultName, run } = use;
    const { framework } = this.#context;
    const { identity } = this;
    const args = Object.fromEntries(parameters.map(({ name, type }, at) => [name, convert(type, values[at], name)]));
    const hidden = secretNames(parameters, args);
    const security = securityOf(this.#context);
    const audit = (type: 'change' | 'refusal', failure?: string): void =>
      security.audit({ identity, type, action: [action, ...shownArguments(args, hidden)].join(' '), failure });
    // A command may pass a refusal on inside an error of its own.
    let refusal: Error | undefined;
    try {
      const roles = (await security.rolesOf(identity)) ?? [];
      const objection = this.#objection(security, roles, entry, member, Object.values(args).map(textOf));
      if (objection) throw denied(objection);
      const requireRole = (role: string, what: string): void => {
        if (roles.includes(role)) return;
        refusal = denied(`${what} needs the ${role} role.`);
        throw refusal;
      };
      const shown = (value: unknown): unknown =>
        resultName === false || roles.includes('admin') ? value : shownValue(value, member, framework, resultName);
      const call = { identity, roles, signal: this.#signal, requireRole };
      const work = entry.reference.run(async () => shown(await run(args, call)));
      if (!changes) return await work;
      // One that takes long is audited while it runs, since it may never return.
      const audited = await isSlow(work, this.#context.signal);
      if (audited) audit('change');
      const result = await work;
      if (!audited) audit('change');
      return result;
    } catch (error) {
      const maskArguments = maskOf(hidden.map((name) => args[name]));
      // An error worded for the user quotes only their own input, where a mask would confirm a guess.
      const isWorded = error instanceof Error && error.name === 'CruetError';
      const failure = maskedCopy(error, (text) => maskArguments(isWorded ? text : framework.maskSecrets(text)));
      if (refusal) Object.assign(failure, { code: DENIED });
      if (codeOf(failure) === DENIED) audit('refusal', failure.message);
      else if (changes) audit('change', failure.message);
      if (changes && failure.name !== 'CruetError')
        this.#context.log.error(`${action} failed: ${failure.message}`, failure);
      throw failure;
    }
  }

  #objection(
    security: Security,
    roles: readonly string[],
    { name }: Entry,
    member: Member,
    args?: readonly string[],
  ): string | undefined {
    const { user } = this.identity;
    const access = {
      domain: name.domain,
      keys: [...name.keys],
      name: member.name,
      types: member.types,
      role: member.role,
    };
    if (!security.permitsMBean(roles, access, args)) return `${user} may not use ${member.name} of ${name.format()}.`;
    if (member.command === undefined || permitsCommand(this.#context, roles, member.command, member.role))
      return undefined;
    return `${user} may not run ${member.command}.`;
  }
}

function isSlow(work: Promise<unknown>, stopped: AbortSignal): Promise<boolean> {
  if (stopped.aborted) return Promise.resolve(true);
  return new Promise((resolve) => {
    const finish = (slow: boolean): void => {
      clearTimeout(timer);
      stopped.removeEventListener('abort', giveUp);
      resolve(slow);
    };
    const giveUp = (): void => finish(true);
    const timer = setTimeout(giveUp, AUDIT_AFTER_MS);
    stopped.addEventListener('abort', giveUp);
    void Promise.allSettled([work]).then(() => finish(false));
  });
}

function maskedCopy(error: unknown, mask: (text: string) => string): Error {
  const { name = 'Error', stack = '' } = (error ?? {}) as Partial<Error>;
  return Object.assign(new Error(mask(messageOf(error))), { name, stack: mask(String(stack)), code: codeOf(error) });
}
