import type { Bundle, Registration, ServiceKey, ServiceProperties } from 'cruet';
import type { ConfigChanges } from 'cruet/config';
import { Harness } from './testing/harness.ts';

export interface TestKernelOptions {
  /** Written into the base before the boot, as in `{ 'etc/acme.mail.cfg': 'port = 25' }`. */
  readonly files?: Readonly<Record<string, string | Uint8Array>>;
  /** System properties. SSH listens only if `karaf.startRemoteShell` is `true`. */
  readonly properties?: Readonly<Record<string, string>>;
  /** With `true`, HTTP listens on a free loopback port, which the `HttpServer` service gives. */
  readonly http?: boolean;
  /** With `false`, `stop` does not look for code that is still in memory. */
  readonly checkMemory?: boolean;
}

/** A change resolves once the `use` blocks and the components that it sets going have run. */
export interface TestKernel extends AsyncDisposable {
  /** A temporary folder, removed by `stop`. */
  readonly base: string;
  /** Installs and starts a bundle, or rejects with the cause. A relative path is taken from the current folder. */
  install(location: string | URL): Promise<Bundle>;
  /** Runs a console line as an admin and gives its output, less the last line break. Rejects if the line fails. */
  run(commandLine: string): Promise<string>;
  /** Sets keys of a configuration; `undefined` removes one. */
  configure(pid: string, changes: ConfigChanges): Promise<void>;
  /** Provides a stand-in, which outranks the real services unless it has a `service.ranking`. */
  provide<T>(key: ServiceKey<T>, service: NoInfer<T>, properties?: ServiceProperties): Promise<Registration>;
  /** The best service. Waits up to 5 seconds for one. */
  get<T>(key: ServiceKey<T>): Promise<T>;
  /** Ends everything, then rejects if a bundle crashed or leaked. A second call only waits for the first. */
  stop(): Promise<void>;
}

/** Starts a real kernel with the standard bundles, in this process and in a temporary base. */
export function startKernel(options: TestKernelOptions = {}): Promise<TestKernel> {
  return Harness.start(options);
}
