import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, open, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { type BundleContext, CruetError, type Framework, messageOf } from 'cruet';
import { ConfigAdmin } from 'cruet/config';
import { PropertiesFile } from 'cruet/files';
import type { Identity } from 'cruet/security';
import { looksSecret, MASK } from '../../lib/text/redaction.ts';
import { ConsoleCommands } from './console-commands.ts';
import { maskOf } from './server/secrets.ts';

const MAX_LOG_BYTES = 8 * 1024 * 1024;
/** The parts of Node's report that hold neither the environment nor the command line. */
const REPORT_PARTS = ['javascriptHeap', 'resourceUsage', 'libuv', 'userLimits'];

const LISTINGS: Readonly<Record<string, Parameters<ConsoleCommands['run']>>> = {
  'bundles.json': ['bundle:list', {}, { threshold: 0 }],
  'diagnosis.json': ['bundle:diag'],
  'requirements.json': ['bundle:requirements'],
  'resources.json': ['bundle:resources'],
  'services.json': ['service:list'],
  'features.json': ['feature:list'],
  'routes.json': ['http:list'],
  'health.json': ['health:check'],
};

interface DumpOptions {
  readonly name: string | undefined;
  readonly directory: boolean;
  readonly noThreadDump: boolean;
}

/** Gives the path of what it wrote. */
export async function createDump(
  context: BundleContext,
  identity: Identity,
  signal: AbortSignal,
  { name, directory, noThreadDump }: DumpOptions,
): Promise<string> {
  const { paths } = context.framework;
  const stem = resolve(paths.base, name ?? join(paths.data, `dump-${new Date().toISOString().replace(/:/g, '')}`));
  const target = directory || /\.(tar\.gz|tgz)$/.test(stem) ? stem : `${stem}.tar.gz`;
  if (existsSync(target)) throw new CruetError('FILE_EXISTS', `${target} exists already. Give another name.`);
  const files = await collect(context, identity, signal, !noThreadDump);
  let stage: string | undefined;
  try {
    stage = await mkdtemp(join(dirname(target), '.dump-'));
    const folder = basename(target).replace(/\.(tar\.gz|tgz)$/, '') || 'dump';
    await mkdir(join(stage, folder), { mode: 0o700 });
    for (const [file, text] of files) await writeFile(join(stage, folder, file), text, { mode: 0o600 });
    const archive = join(stage, `${folder}.part`);
    if (!directory)
      await (await import('tar')).create({ file: archive, cwd: stage, gzip: true, mode: 0o600 }, [`./${folder}`]);
    await rename(directory ? join(stage, folder) : archive, target);
    return target;
  } catch (error) {
    throw new CruetError(
      'DUMP_FAILED',
      `Cannot write ${target}: ${messageOf(error)}. Give a name in a folder that exists.`,
    );
  } finally {
    if (stage) await rm(stage, { recursive: true, force: true });
  }
}

/** By file name. A part that cannot be had says why, since a dump is needed most when something is down. */
async function collect(
  context: BundleContext,
  identity: Identity,
  signal: AbortSignal,
  withReport: boolean,
): Promise<Map<string, string>> {
  const { framework } = context;
  const maskPasswords = maskOf(await userPasswords(framework));
  const mask = (text: string): string => maskPasswords(framework.maskSecrets(text));
  const scrub = (_key: string, value: unknown): unknown => (typeof value === 'string' ? mask(value) : value);
  const files = new Map<string, string>();
  const add = async (file: string, make: () => unknown): Promise<void> => {
    const content = await (async () => make())().catch((error) => ({ unavailable: messageOf(error) }));
    files.set(
      file,
      typeof content === 'string' ? content.split('\n').map(mask).join('\n') : `${JSON.stringify(content, scrub, 2)}\n`,
    );
  };
  const commands = new ConsoleCommands(context, { identity, signal, roles: ['admin'], requireRole() {} });
  for (const [file, command] of Object.entries(LISTINGS)) await add(file, () => commands.run(...command));
  await add('configurations.json', () => maskedConfigurations(context, identity));
  await add('environment.json', () => ({
    cruet: framework.version,
    versions: process.versions,
    platform: `${process.platform} ${process.arch}`,
    uptimeSeconds: process.uptime(),
    memory: process.memoryUsage(),
    properties: Object.fromEntries(
      [...framework.properties].map(([key, value]) => [key, looksSecret(key) ? MASK : value]),
    ),
  }));
  if (withReport) await add('process.json', processReport);
  await add('karaf.log', () => endOf(join(framework.paths.log, 'karaf.log')));
  return files;
}

/** As a user without the admin role sees them. */
async function maskedConfigurations(context: BundleContext, { user }: Identity): Promise<unknown> {
  const admin = context.get(ConfigAdmin);
  if (!admin) throw new Error('config-admin is not running');
  return (await admin.accessFor({ name: user, hasRole: async () => false, requireRole: async () => {} })).list();
}

/** The log does not look for these, or it would confirm a guess with no delay. A dump is made by an admin. */
async function userPasswords({ paths }: Framework): Promise<string[]> {
  const path = join(paths.etc, 'users.properties');
  const users = await readFile(path)
    .then((bytes) => [...PropertiesFile.parse(bytes, path).entries()])
    .catch(() => []);
  return users.filter(([name]) => !name.startsWith('_g_')).map(([, line]) => line.split(',')[0] ?? '');
}

function processReport(): object {
  const { report } = process;
  const before: unknown = Reflect.get(report, 'excludeNetwork');
  // Otherwise it looks up the name of every peer, and holds up the process meanwhile.
  Reflect.set(report, 'excludeNetwork', true);
  const whole = Object.entries(report.getReport());
  Reflect.set(report, 'excludeNetwork', before);
  return Object.fromEntries(whole.filter(([part]) => REPORT_PARTS.includes(part)));
}

async function endOf(path: string): Promise<string> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const length = Math.min(size, MAX_LOG_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, size - length);
    return buffer.toString('utf8', length < size ? buffer.indexOf('\n') + 1 : 0, bytesRead);
  } finally {
    await file.close();
  }
}
