import { ambient, asKernel } from '../ambient.ts';

class Chain {
  #tail: Promise<unknown> = Promise.resolve();

  append<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#tail.then(() => asKernel(task));
    // The outcome is dropped, since an error would keep its bundle's code in memory.
    this.#tail = result.then(ignore, ignore);
    return result;
  }
}

function ignore(): void {}

const openSteps = new Map<number | undefined, Step>();
let lastStepNumber = 0;

/** The start or stop of one bundle, together with the work that it sets going in others. */
export class Step {
  readonly nested = new Chain();
  readonly #pending = new Set<Promise<unknown>>();

  static async run<T>(action: (step: Step) => Promise<T>): Promise<T> {
    const step = new Step();
    const number = ++lastStepNumber;
    openSteps.set(number, step);
    try {
      return await ambient.run({ step: number }, () => action(step));
    } finally {
      while (step.#pending.size > 0) await step.settled();
      openSteps.delete(number);
    }
  }

  hold(work: Promise<unknown>): void {
    const held: Promise<unknown> = work.then(ignore, ignore).then(() => this.#pending.delete(held));
    this.#pending.add(held);
  }

  async settled(): Promise<void> {
    while (this.#pending.size > 0) await Promise.all(this.#pending);
  }
}

function openStep(): Step | undefined {
  return openSteps.get(ambient.getStore()?.step);
}

/** Makes the start or stop that is under way, if this work comes from one, wait for it. */
export function holdStepFor(work: Promise<unknown>): void {
  openStep()?.hold(work);
}

/** Lifecycle changes happen one at a time, in the order they were asked for. */
export class LifecycleQueue {
  readonly #chain = new Chain();

  /** Whether the caller is a bundle that the queue is waiting for, in its `start` or `stop` for instance. */
  get reentered(): boolean {
    return openStep() !== undefined;
  }

  /** A task that comes from within a start or a stop runs inside it: behind it, it would never get its turn. */
  run<T>(task: () => Promise<T>): Promise<T> {
    const step = openStep();
    if (!step) return this.#chain.append(task);
    const result = step.nested.append(task);
    step.hold(result);
    return result;
  }
}
