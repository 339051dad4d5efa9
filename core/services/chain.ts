/**
 * A class, like the other parts of a registration. Once many objects of one literal have lived long, as at a boot, V8
 * puts all later ones straight into its old space, where short-lived ones cost twice as much.
 */
export class Link<T> {
  readonly value: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;

  constructor(value: T, previous: Link<T> | undefined) {
    this.value = value;
    this.previous = previous;
  }
}

/** In place of a Set, which V8 rebuilds whenever it empties: that was most of the cost of a short-lived service. */
export class Chain<T> {
  #newest: Link<T> | undefined;

  get isEmpty(): boolean {
    return this.#newest === undefined;
  }

  add(value: T): Link<T> {
    const link = new Link(value, this.#newest);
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
