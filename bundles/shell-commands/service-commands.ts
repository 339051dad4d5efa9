import { type BundleContext, CruetError, type Framework, parseFilter, type ServiceReference } from 'cruet';
import { Command, defineCommand } from 'cruet/shell';
import { identify, label, report, underlined } from '../../lib/console/reports.ts';
import { propertyLines, visibleProperties } from './service-properties.ts';

const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export function serviceCommands(context: BundleContext): Command[] {
  const { framework } = context;
  const keys = (): string[] => [...new Set(framework.services().map(({ key }) => key))].sort();
  const description = "A service's key, whole or its last segment, or an LDAP filter";

  const list = defineCommand({
    scope: 'service',
    name: 'list',
    description: 'Lists the services, with who provides and who uses them',
    role: 'viewer',
    listing: true,
    arguments: { class: { description, complete: keys } },
    options: {
      all: { flags: ['-a', '--all'], type: 'boolean', description: 'Include the commands' },
      names: { flags: ['-n', '--names'], type: 'boolean', description: 'Show only each key and its count' },
    },
    run({ args, options }) {
      const references = framework
        .services()
        .filter(
          args.class === undefined ? ({ key }) => options.all || key !== Command.id : matcherFor(args.class, framework),
        );
      if (options.names) {
        const counts = keys()
          .map((name) => ({ name, count: references.filter(({ key }) => key === name).length }))
          .filter(({ count }) => count > 0);
        const lines = counts.map(({ name, count }) => `${name} (${count})`);
        return report(lines, counts);
      }
      const services = references.map((reference) => ({
        id: reference.id,
        key: reference.key,
        properties: visibleProperties(reference, framework),
        providedBy: identify(reference.bundle),
        usedBy: reference.users().map(identify),
      }));
      const lines = services.flatMap(({ key, properties, providedBy, usedBy }) => [
        ...underlined(`[${key}]`),
        ...propertyLines(properties),
        'Provided by : ',
        ` ${label(providedBy)}`,
        ...(usedBy.length > 0 ? ['Used by: ', ...usedBy.map((user) => ` ${label(user)}`)] : []),
        '',
      ]);
      return report(lines, services);
    },
  });

  const wait = defineCommand({
    scope: 'service',
    name: 'wait',
    description: 'Waits for a service, and says whether it came',
    role: 'viewer',
    arguments: { classOrFilter: { description, required: true, complete: keys } },
    options: {
      timeout: {
        flags: ['-t', '--timeout'],
        type: 'integer',
        default: 0,
        description: 'Milliseconds to wait: 0 for ever, a negative number not at all',
      },
      exception: { flags: ['-e', '--exception'], type: 'boolean', description: 'Fail if it does not come' },
    },
    async run({ args, options, signal }) {
      const matches = matcherFor(args.classOrFilter, framework);
      if (options.timeout > MAX_TIMEOUT_MS) {
        throw new CruetError('INVALID_TIMEOUT', `The timeout is at most ${MAX_TIMEOUT_MS}. Give 0 to wait for ever.`);
      }
      const found =
        framework.services().some(matches) ||
        (options.timeout >= 0 && (await arrival(context, matches, options.timeout, signal)));
      if (found || !options.exception) return found;
      throw new CruetError(
        'NO_SUCH_SERVICE',
        `No service matches ${args.classOrFilter}. service:list -n has the keys.`,
      );
    },
  });

  return [list, wait];
}

function matcherFor(classOrFilter: string, framework: Framework): (reference: ServiceReference) => boolean {
  if (!classOrFilter.startsWith('(')) return ({ key }) => key === classOrFilter || key.endsWith(`.${classOrFilter}`);
  const filter = parseFilter(classOrFilter);
  // Against the real values, a filter would give a secret away one letter at a time.
  return (reference) => filter.matches(visibleProperties(reference, framework));
}

function arrival(
  context: BundleContext,
  matches: (reference: ServiceReference) => boolean,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<boolean> {
  signal.throwIfAborted();
  const scope = context.child();
  return new Promise<boolean>((resolve, reject) => {
    const cancel = (): void => reject(signal.reason);
    const timer = timeoutMs > 0 ? setTimeout(resolve, timeoutMs, false) : undefined;
    signal.addEventListener('abort', cancel);
    scope.on('service', ({ type, reference }) => type !== 'unregistering' && matches(reference) && resolve(true));
    scope.add(() => {
      clearTimeout(timer);
      signal.removeEventListener('abort', cancel);
      reject(new CruetError('COMMAND_STOPPED', `${context.bundle.name} was stopped. Run the command again.`));
    });
  }).finally(() => scope.close());
}
