import type { BundleContext } from 'cruet';
import { ConfigAdmin, SettingsDeclaration } from 'cruet/config';
import type { Caller } from 'cruet/http';
import { identityOf, isWords, requireCommand, requirePageCommands, run } from './commands.ts';
import { consoleRole } from './console-role.ts';
import { streamLog } from './log-stream.ts';
import { API, type DeclaredPid, type Status, type Words } from './protocol.ts';
import { type Handler, Rejection } from './responses.ts';
import { Sampler } from './sampler.ts';

export function createEndpoints(context: BundleContext): Handler {
  const sampler = new Sampler(context);
  const endpoints: Readonly<Record<string, Handler>> = {
    'GET /status'(_request, caller) {
      const { properties, version } = context.framework;
      const instance = properties.get('karaf.name') ?? 'root';
      const { user } = identityOf(caller);
      const { roles } = caller;
      const mayOpenConsole = roles.includes(consoleRole(context));
      sampler.keepRunning();
      return Response.json({ user, roles, mayOpenConsole, instance, version, pid: process.pid } satisfies Status);
    },
    'GET /process'(request, caller) {
      requireCommand(context, caller, 'shell', 'info');
      return Response.json(sampler.figures(Number(new URL(request.url).searchParams.get('after')) || 0));
    },
    'GET /declared'(_request, caller) {
      requireCommand(context, caller, 'config', 'meta');
      return Response.json(declaredPids(context));
    },
    async 'GET /reserved'(request, caller) {
      requireCommand(context, caller, 'config', 'list');
      return Response.json(await isReserved(context, caller, new URL(request.url).searchParams.get('pid') ?? ''));
    },
    'GET /log': (request, caller) => streamLog(context, request, caller),
    async 'POST /run'(request, caller) {
      const commands = await commandsOf(request);
      requirePageCommands(context, caller, commands);
      return Response.json(await run(context, caller, commands, request.signal));
    },
  };
  return (request, caller) => {
    const endpoint = endpoints[`${request.method} ${new URL(request.url).pathname.slice(API.length)}`];
    if (!endpoint) throw new Rejection(404, 'The web console has no such endpoint. Reload the page.');
    return endpoint(request, caller);
  };
}

async function commandsOf(request: Request): Promise<Words[]> {
  // No form can send this type, and another site's script would first have to ask.
  if (request.headers.get('content-type') !== 'application/json') throw new Rejection(415, 'Send application/json.');
  const body: unknown = await request.json().catch(() => undefined);
  if (Array.isArray(body) && body.length > 0 && body.every(isWords)) return body;
  throw new Rejection(400, 'Send a list of commands, each a list of texts that starts with scope:name.');
}

function declaredPids(context: BundleContext): DeclaredPid[] {
  const factories = context.references(SettingsDeclaration).filter(({ service }) => service.factory);
  const pids = context.get(ConfigAdmin)?.declaredPids() ?? [];
  return pids.map((pid) => ({ pid, factory: factories.some(({ service }) => service.pid === pid) }));
}

/** Whether editing a configuration takes a role that the caller lacks. `config:edit` would audit that as a refusal. */
async function isReserved(context: BundleContext, caller: Caller, pid: string): Promise<boolean> {
  let reserved = false;
  const access = await context.get(ConfigAdmin)?.accessFor({
    name: identityOf(caller).user,
    hasRole: async (role) => caller.roles.includes(role),
    async requireRole(role) {
      reserved ||= !caller.roles.includes(role);
      if (reserved) throw new Error(`This needs the ${role} role.`);
    },
  });
  // Any other failure shows when the page reads the configuration.
  await access?.openDraft(pid).catch(() => undefined);
  return reserved;
}
