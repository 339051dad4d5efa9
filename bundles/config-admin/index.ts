import { type BundleContext, messageOf } from 'cruet';
import { watchFolder } from 'cruet/files';
import { ConfigAdmin, SettingsDeclaration } from './api.ts';
import { Configurations } from './configurations.ts';
import { Declarations, targetOf } from './declarations.ts';
import { Delivery } from './delivery.ts';
import { Editor, type EditorParts } from './editor.ts';
import { Evaluator } from './evaluate.ts';
import { FileNames } from './names.ts';
import { createConfigAdmin } from './service.ts';
import { History } from './store/history.ts';
import { Memory } from './store/memory.ts';
import { SecretKeysFile } from './store/secret-keys.ts';
import { doubtsAboutSystemFiles } from './system-files.ts';
import { isSame } from './values/entries.ts';

const DEFAULT_POLL_MS = 1000;
const MIN_POLL_MS = 50;

export async function start(context: BundleContext): Promise<void> {
  const { framework, log } = context;
  const names = new FileNames(framework.paths.etc, framework.properties);
  const memory = new Memory(context.dataDir, log);
  const history = new History(context.dataDir, log);
  const declarations = new Declarations(memory);
  const shared = { names, memory, history, declarations, evaluator: new Evaluator(framework, declarations) };
  const configurations = new Configurations({
    ...shared,
    log,
    onSecrets: (pid, secrets) => framework.setSecrets(`configuration ${pid}`, secrets),
    onChange: (pid) => delivery.deliver(pid),
  });
  const delivery: Delivery = new Delivery(context, configurations);
  const parts: EditorParts = { ...shared, configurations, delivered: (pid) => delivery.delivered(pid) };

  const secretKeys = new SecretKeysFile(framework.paths, log);
  const saveSecretKeys = (): Promise<void> => secretKeys.save(declarations.secretsByDeclaration());
  const scrubHistory = (target: string): void => {
    for (const pid of target.endsWith('~') ? configurations.pidsOf(target) : [target]) {
      void history.scrub(pid, configurations.secretKeysOf(pid));
    }
  };
  const markSecret = async (pid: string, keys: readonly string[]): Promise<void> => {
    if (!declarations.addSecrets(pid, keys)) return;
    configurations.reevaluate(pid);
    scrubHistory(pid);
    await Promise.all([memory.save(), saveSecretKeys()]);
  };

  await memory.load();
  for (const [target, keys] of await secretKeys.load()) declarations.addSecrets(target, keys);
  void saveSecretKeys();
  context.add(async () => {
    await configurations.queues.idle();
    await Promise.all([memory.save(), history.idle(), saveSecretKeys()]);
  });
  // Watching begins first, so that no edit falls between reading and watching.
  watchEtc(context, parts);
  await configurations.loadAll();
  for (const doubt of doubtsAboutSystemFiles(names.folder)) log.warn(doubt);
  serveDeclarations(context, parts, delivery, (target) => {
    scrubHistory(target);
    void saveSecretKeys();
  });
  context.provide(ConfigAdmin, createConfigAdmin({ ...parts, editor: new Editor(parts) }, markSecret));
}

function watchEtc(context: BundleContext, { names, configurations }: EditorParts): void {
  const asked = Number(context.framework.properties.get('felix.fileinstall.poll'));
  const pollMs = asked > 0 && asked < 2 ** 31 ? Math.max(asked, MIN_POLL_MS) : DEFAULT_POLL_MS;
  const watcher = watchFolder(names.folder, {
    pollMs,
    accept: (name) => names.parse(name) !== undefined,
    onChange: ({ changed, removed }) =>
      configurations.reload(new Set([...changed, ...removed].flatMap((name) => names.parse(name)?.pid ?? []))),
    onError: (error) => context.log.error(messageOf(error)),
  });
  context.add(() => watcher.close());
  const timer = setInterval(() => configurations.pollSecretFiles(), pollMs).unref();
  context.add(() => clearInterval(timer));
}

function serveDeclarations(
  context: BundleContext,
  parts: EditorParts,
  delivery: Delivery,
  onSecretKeys: (target: string) => void,
): void {
  const { configurations, declarations, memory } = parts;
  const reevaluate = (targets: readonly string[]): void => {
    for (const pid of targets.flatMap((target) => (target.endsWith('~') ? configurations.pidsOf(target) : target))) {
      configurations.reevaluate(pid);
    }
    void memory.save();
  };
  const forgetUninstalled = (): void => {
    const installed = context.framework.bundles().filter((bundle) => bundle.state !== 'Uninstalled');
    reevaluate(declarations.keepOnly(new Set(installed.map((bundle) => bundle.symbolicName))));
  };

  context.track(SettingsDeclaration, (declaration, scope, { id, bundle }) => {
    // A mistake in another bundle's table must not fail this one.
    try {
      const target = targetOf(declaration);
      const secrets = memory.declared.get(target)?.secrets ?? [];
      scope.add(declarations.add(bundle.symbolicName, declaration));
      reevaluate([target]);
      if (!isSame(memory.declared.get(target)?.secrets ?? [], secrets)) onSecretKeys(target);
      delivery.serve(declaration, scope, id, bundle.name);
    } catch (error) {
      context.log.error(`The settings that ${bundle.name} declares cannot be delivered: ${messageOf(error)}`);
    }
  });
  context.on('bundle', ({ type }) => type === 'uninstalled' && forgetUninstalled());
  context.on('framework', ({ type }) => {
    if (type === 'started') forgetUninstalled();
    if (type === 'property') reevaluate([...new Set([...configurations.pids(), ...declarations.pids()])]);
  });
}
