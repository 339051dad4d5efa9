import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';
import type { Closure } from './syntax.ts';
import { extentOf, isClosure, type Value } from './values.ts';

/** The variables of one session. An alias is one that holds a closure. */
export class Variables {
  readonly #values = new Map<string, Value>();
  #size = 0;

  get(name: string): Value {
    return this.#values.get(name) ?? null;
  }

  /** `null` unsets. */
  set(name: string, value: Value): void {
    const sizeOf = (held: Value): number => (held === null ? 0 : name.length + extentOf(held).size);
    const size = this.#size - sizeOf(this.get(name)) + sizeOf(value);
    if (size > LIMITS.variables) {
      throw new Failure(`Variables may hold at most ${LIMITS.variables} characters together. Unset one with "name ="`);
    }
    this.#size = size;
    if (value === null) this.#values.delete(name);
    else this.#values.set(name, value);
  }

  entries(): [string, Value][] {
    return [...this.#values];
  }

  aliases(): [string, Closure][] {
    return this.entries().filter((entry): entry is [string, Closure] => isClosure(entry[1]) && entry[0][0] !== '#');
  }
}
