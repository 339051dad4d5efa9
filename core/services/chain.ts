export interface Link<T> {
  readonly value: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/** In place of a Set, which V8 rebuilds whenever it empties: that was most of the cost of a short-lived service. */
export class Chain<T> {
  #newest: Link<T> | undefined;

  get isEmpty(): boolean {
    return this.#newest === undefined;
  }

  add(value: T): Link<T> {
    const link: Link<T> = { value, previous: this.#newest, next: undefined };
    if (this.#newest) this.#newest.next = link;
    this.#newest = link;
    return link;
  }

  /** Safe to repeat. */
  remove(link: Link<T>): void {
    const { previous, next } = link;
    if (previous) previous.next = next;
    if (next) next.previous = previous;
    else if (this.#newest === link) this.#newest = previous;
    link.previous = link.next = undefined;
  }

  /** A copy, so the chain may change while it is walked. */
  newestFirst(): T[] {
    const values: T[] = [];
    for (let link = this.#newest; link; link = link.previous) values.push(link.value);
    return values;
  }
}
