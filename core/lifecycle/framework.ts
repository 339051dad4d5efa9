import type { Bundle, InstallOptions } from '../contracts/bundle.ts';
import type { Framework, LeakedRevision, Paths, ShutdownOptions } from '../contracts/framework.ts';
import type { FetchOptions, StagedBundle } from '../contracts/locations.ts';
import type { ServiceReference } from '../contracts/scope.ts';
import { readTuning } from '../launch/tuning.ts';
import type { Parts } from '../parts.ts';
import { kernelBundle, refuseKernelChange } from './kernel-bundle.ts';
import { stageBundle } from './staged-bundle.ts';

/** The kernel as bundles see it. */
export class KernelFramework implements Framework {
  readonly version: string;
  readonly paths: Paths;
  readonly properties: Map<string, string>;
  readonly #parts: Parts;
  readonly #kernel: Bundle;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.version = parts.environment.version;
    this.paths = parts.environment.paths;
    this.properties = new Map(parts.environment.properties);
    this.#kernel = kernelBundle(this.version, parts.status);
  }

  get state(): Framework['state'] {
    return this.#parts.status.state;
  }

  get startLevel(): number {
    return this.#parts.status.startLevel;
  }

  bundles(): Bundle[] {
    return [this.#kernel, ...this.#parts.table.all().map((record) => record.view)];
  }

  bundle(id: number): Bundle | undefined {
    return id === 0 ? this.#kernel : this.#parts.table.get(id)?.view;
  }

  services(filter?: string): ServiceReference[] {
    return this.#parts.registry.all(filter);
  }

  async install(location: string, options: InstallOptions = {}): Promise<Bundle> {
    return (await this.#parts.operations.install(location, options)).view;
  }

  stage(location: string, options: FetchOptions = {}): Promise<StagedBundle> {
    return stageBundle(location, options, this.#parts);
  }

  async restart(bundles: readonly Bundle[]): Promise<void> {
    if (bundles.some(({ id }) => id === 0)) await refuseKernelChange();
    await this.#parts.operations.restart(bundles.map(({ id }) => this.#parts.table.require(id)));
  }

  setStartLevel(level: number): Promise<void> {
    return this.#parts.operations.setStartLevel(level);
  }

  setProperty(key: string, value: string | undefined): void {
    // A value that the kernel cannot read would keep the next boot from coming up.
    if (value !== undefined) readTuning(new Map([[key, value]]));
    if (value === undefined) this.properties.delete(key);
    else this.properties.set(key, value);
    this.#parts.secrets.noteProperty(key, value);
    this.#parts.events.emit('framework', { type: 'property' });
  }

  maskSecrets(text: string): string {
    return this.#parts.secrets.mask(text);
  }

  setSecrets(source: string, values: readonly string[]): void {
    this.#parts.secrets.set(source, values);
  }

  findLeaks(): Promise<LeakedRevision[]> {
    return this.#parts.leaks.find();
  }

  shutdown(options: ShutdownOptions = {}): void {
    this.#parts.status.requestShutdown({ reboot: options.reboot, clean: options.clean });
  }
}
