import type { Framework, ShutdownOptions } from './contracts/framework.ts';

/** Where the container is in its own life. */
export class Status {
  state: Framework['state'] = 'starting';
  startLevel = 0;
  /** Resolves when someone first asks for a shutdown. */
  readonly shutdownRequested: Promise<ShutdownOptions>;
  requestShutdown: (options: ShutdownOptions) => void = () => {};

  constructor() {
    this.shutdownRequested = new Promise((resolve) => {
      this.requestShutdown = resolve;
    });
  }
}
