import { readdirSync } from 'node:fs';
import type { Logger } from 'cruet';
import type { ConfigRevision, Configuration } from './api.ts';
import { type Declarations, targetsFor } from './declarations.ts';
import { type Evaluation, type Evaluator, NOTHING } from './evaluate.ts';
import { byPrecedence, type ConfigFile, type FileNames, factoryPidOf } from './names.ts';
import { pause } from './pause.ts';
import { governsAccess } from './policy.ts';
import { Queues } from './queues.ts';
import { type Reading, read } from './reading.ts';
import { SecretFiles } from './secret-files.ts';
import type { History } from './store/history.ts';
import type { Memory } from './store/memory.ts';
import { differences } from './values/entries.ts';
import { isSameText, type Written } from './values/resolve.ts';
import { isSecretKey, secretTexts } from './values/secrets.ts';

const FALLBACKS = {
  'last good': 'The last good values stay in effect.',
  defaults: 'Defaults stand in for the invalid values.',
  nothing: 'None of its values is in effect.',
};

/** A PID that has a file. */
export interface Loaded {
  readonly reading: Reading;
  readonly evaluation: Evaluation;
  readonly configuration: Configuration;
}

/** Who made a change, for the history. */
export interface Origin {
  readonly author: string;
  readonly action?: ConfigRevision['action'];
  /** Secret keys that were set. They are recorded even if unchanged, or the history would confirm a guess. */
  readonly secretsSet?: readonly string[];
  /** What was written, so that it need not be parsed again. */
  readonly reading?: Reading;
}

const OUTSIDE: Origin = { author: '(file)' };

export interface ConfigurationsParts {
  readonly names: FileNames;
  readonly memory: Memory;
  readonly history: History;
  readonly declarations: Declarations;
  readonly evaluator: Evaluator;
  readonly log: Logger;
  /** Comes before a bundle gets them, and so before it can log them. */
  onSecrets(pid: string, secrets: readonly string[]): void;
  /** What is in effect for a PID may have changed. */
  onChange(pid: string): void;
}

/** Keeps what is in effect in step with the files in etc/. */
export class Configurations {
  /** Whoever reads or writes the file of a PID does it in that PID's queue. */
  readonly queues = new Queues();
  readonly #parts: ConfigurationsParts;
  readonly #loaded = new Map<string, Loaded>();
  readonly #byTarget = new Map<string, Set<string>>();
  readonly #reported = new Map<string, string>();
  readonly #secretFiles: SecretFiles;

  constructor(parts: ConfigurationsParts) {
    this.#parts = parts;
    this.#secretFiles = new SecretFiles(parts.names.folder);
  }

  get(pid: string): Loaded | undefined {
    return this.#loaded.get(pid);
  }

  pids(): string[] {
    return [...this.#loaded.keys()].sort();
  }

  /** The PIDs with a file that a declaration's target covers. */
  pidsOf(target: string): string[] {
    return [...(this.#byTarget.get(target) ?? [])];
  }

  /** Without a file there can still be overrides. */
  evaluationOf(pid: string): Evaluation {
    return this.#loaded.get(pid)?.evaluation ?? this.#parts.evaluator.evaluate(pid, undefined, undefined);
  }

  /** Whether the text of a key is a secret. `others` are more versions of the file to judge by. */
  secretKeysOf(pid: string, ...others: (Written | undefined)[]): (key: string) => boolean {
    const { declarations, evaluator, memory } = this.#parts;
    const table = declarations.merged(pid);
    const { seen, good } = memory.files.get(pid) ?? {};
    const versions = [...new Set([seen, good, ...others])].flatMap((each) =>
      each ? evaluator.resolve(pid, each) : [],
    );
    // Only a reference makes a key secret whose name is not.
    const referring = versions.filter(({ references }) => references.length > 0);
    return (key) => isSecretKey(key, table) || referring.some(({ secretKeys }) => secretKeys.has(key));
  }

  /** Reads every file. What changed while the container was down goes into the history, which is not waited for. */
  async loadAll(): Promise<void> {
    const { memory } = this.#parts;
    const files = this.#list();
    for (const pid of new Set([...(files?.keys() ?? []), ...(files ? memory.files.keys() : [])])) {
      await this.queues.run(pid, () => this.#load(pid, files?.get(pid) ?? [], memory.isFresh ? undefined : OUTSIDE));
    }
    void memory.save();
  }

  /** Takes in what the watcher saw. */
  async reload(pids: ReadonlySet<string>): Promise<void> {
    const files = this.#list();
    for (const pid of files ? pids : []) {
      const listed = files?.get(pid);
      // A write may have made the file since the folder was listed.
      await this.queues.run(pid, () => (listed ? this.#load(pid, listed, OUTSIDE) : this.readNow(pid)));
    }
    await this.#parts.memory.save();
  }

  /** Call it in the PID's queue. */
  async readNow(pid: string, origin: Origin = OUTSIDE): Promise<void> {
    const files = this.#list(factoryPidOf(pid) ?? pid);
    if (files) await this.#load(pid, files.get(pid) ?? [], origin);
  }

  /** After a change to the declarations or the system properties. */
  reevaluate(pid: string): void {
    this.#apply(pid, this.#loaded.get(pid)?.reading);
  }

  pollSecretFiles(): void {
    const pids = this.#secretFiles.poll();
    for (const pid of pids) this.reevaluate(pid);
    if (pids.length > 0) void this.#parts.memory.save();
  }

  /** `undefined` while etc/ cannot be listed, which the watcher reports. */
  #list(prefix = ''): Map<string, ConfigFile[]> | undefined {
    const { names } = this.#parts;
    const files = new Map<string, ConfigFile[]>();
    try {
      for (const file of readdirSync(names.folder)
        .filter((name) => name.startsWith(prefix))
        .flatMap((name) => names.parse(name) ?? [])) {
        files.set(file.pid, [...(files.get(file.pid) ?? []), file].sort(byPrecedence));
      }
    } catch {
      return undefined;
    }
    return files;
  }

  async #load(pid: string, files: readonly ConfigFile[], origin: Origin | undefined): Promise<void> {
    const { memory, history, log } = this.#parts;
    const loaded = this.#loaded.get(pid);
    const previous = loaded?.reading;
    const [file, ...ignored] = files;
    const reading = file && (await read(file, previous, origin?.reading));
    if (reading !== previous) await pause();
    const shadowed = ignored.map(({ path }) => `${path} is not read: ${file?.name} holds ${pid}. Remove one.`);
    this.#report(`files ${pid}`, 'error', shadowed.join(' '));

    const known = memory.files.get(pid);
    const after = reading ? (reading.written ?? known?.seen) : undefined;
    const isKnown = isSameText(known?.seen, after) && !origin?.secretsSet?.length;
    if (isKnown && loaded && reading === previous && standsAlone(loaded.evaluation)) return;
    const changes = isKnown
      ? []
      : differences((known?.seen ?? NOTHING).entries, (after ?? NOTHING).entries, origin?.secretsSet);
    const action = !reading ? 'delete' : known ? 'update' : 'create';
    if (origin && (changes.length > 0 || (action === 'delete' ? known : action === 'create' && after))) {
      const { author } = origin;
      const type = (reading ?? previous)?.file.type ?? (known?.seen?.substitutes === false ? 'cfg.json' : 'cfg');
      void history.record(
        { pid, type },
        { author, action: origin.action ?? action, changes },
        this.secretKeysOf(pid, after),
      );
      log.info(`Configuration ${pid}: ${origin.action ?? action} by ${author} (${changes.length} changed)`);
      await pause();
    }
    this.#apply(pid, reading);
  }

  #apply(pid: string, reading: Reading | undefined): void {
    const { memory, declarations, evaluator, onSecrets, onChange } = this.#parts;
    const known = memory.files.get(pid);
    const evaluation = evaluator.evaluate(pid, reading, reading && known?.good);
    const { problem, fallback } = evaluation;
    // A secret file may be what is wrong with the values that are not in effect.
    const isRefused = problem !== undefined || evaluation.ignoredOverrides.length > 0;
    const refused = isRefused && reading?.written ? [evaluator.resolve(pid, reading.written)] : [];
    const resolutions = [evaluation.resolution, ...refused];
    this.#secretFiles.follow(pid, resolutions);
    onSecrets(
      pid,
      resolutions.flatMap((each) =>
        secretTexts((reading?.written ?? NOTHING).entries, each, declarations.merged(pid), governsAccess(pid)),
      ),
    );
    this.#report(`problem ${pid}`, 'error', fallback ? `${problem} ${FALLBACKS[fallback]}` : '');
    this.#report(`overrides ${pid}`, 'error', evaluation.ignoredOverrides.join(' '));

    if (reading) {
      const { factoryPid, path } = reading.file;
      const values = Object.freeze(
        Object.fromEntries([...evaluation.values].map(([key, value]) => [key, Object.freeze(value)])),
      );
      const configuration = Object.freeze({
        pid,
        ...(factoryPid && { factoryPid }),
        file: path,
        values,
        ...(problem && { problem }),
      });
      this.#loaded.set(pid, { reading, evaluation, configuration });
      memory.setFile(pid, { seen: reading.written ?? known?.seen, good: problem ? known?.good : reading.written });
    } else {
      this.#loaded.delete(pid);
      memory.setFile(pid, undefined);
    }
    for (const target of targetsFor(pid)) {
      const pids = this.#byTarget.get(target) ?? new Set();
      if (reading) this.#byTarget.set(target, pids.add(pid));
      else if (pids.delete(pid) && pids.size === 0) this.#byTarget.delete(target);
    }
    onChange(pid);
    void pause().then(() => this.#reportDoubts(pid));
  }

  /** A step of its own, since no bundle need wait for it. */
  #reportDoubts(pid: string): void {
    const loaded = this.#loaded.get(pid);
    const doubts = loaded ? this.#parts.evaluator.doubtsAbout(pid, loaded.reading, loaded.evaluation) : [];
    this.#report(`doubts ${pid}`, 'warn', doubts.join(' '));
  }

  /** Says a thing once for as long as it holds. An empty message means that it no longer does. */
  #report(topic: string, level: 'warn' | 'error', message: string): void {
    if (message === '') this.#reported.delete(topic);
    else if (this.#reported.get(topic) !== message) {
      this.#reported.set(topic, message);
      this.#parts.log[level](message);
    }
  }
}

/** Whether the same file would give the same values: secret files and the environment change without a word. */
function standsAlone({ problem, resolution }: Evaluation): boolean {
  return !problem && !resolution.references.some(({ outside }) => outside);
}
