import { createServer } from 'node:net';
import { CruetError } from 'cruet';

const FIRST_UNPRIVILEGED = 1024;
const LAST_PORT = 65_535;

/** Hands out ports that no instance has, running or not, and that nothing listens on. */
export class Ports {
  readonly #owners: Map<number, string>;

  /** `owners`: port to the name of the instance that has it. */
  constructor(owners: Iterable<readonly [number, string]>) {
    this.#owners = new Map(owners);
  }

  async take(port: number, host: string, name: string): Promise<number> {
    const refusal = (cause: string): CruetError => new CruetError('INSTANCE_BAD_PORT', `The port ${port} ${cause}.`);
    if (port < 1 || port > LAST_PORT) throw refusal(`is not from 1 to ${LAST_PORT}`);
    const advice = 'Name another, or leave the option out to get a free one';
    if (this.#owners.has(port)) throw refusal(`belongs to the instance ${this.#owners.get(port)}. ${advice}`);
    if (!(await isFree(port, host))) throw refusal(`is in use, or not open to this account. ${advice}`);
    this.#owners.set(port, name);
    return port;
  }

  async takeNext(after: number, host: string, name: string): Promise<number> {
    for (let port = Math.max(after + 1, FIRST_UNPRIVILEGED); port <= LAST_PORT; port++) {
      if (this.#owners.has(port) || !(await isFree(port, host))) continue;
      this.#owners.set(port, name);
      return port;
    }
    throw new CruetError('INSTANCE_BAD_PORT', `No port above ${after} is free. Name one with -s or --http-port.`);
  }
}

function isFree(port: number, host: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy());
    server.on('error', ({ code }: NodeJS.ErrnoException) => {
      if (code === 'EADDRINUSE' || code === 'EACCES') resolve(false);
      else
        reject(
          new CruetError(
            'INSTANCE_BAD_ADDRESS',
            `Cannot listen on ${host} (${code}). Name an address of this machine with -a.`,
          ),
        );
    });
    server.listen(port, host, () => server.close(() => resolve(true)));
  });
}
