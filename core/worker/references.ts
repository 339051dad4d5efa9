/** What one thread has lent to the other. Counted, since a release may cross with another loan of the same thing. */
export class Exports {
  readonly #ids = new Map<object, number>();
  readonly #entries = new Map<number, { target: object; count: number }>();
  #nextId = 1;

  lend(target: object): number {
    const id = this.#ids.get(target) ?? this.#nextId++;
    const entry = this.#entries.get(id) ?? { target, count: 0 };
    entry.count++;
    this.#ids.set(target, id);
    this.#entries.set(id, entry);
    return id;
  }

  get(id: number): object | undefined {
    return this.#entries.get(id)?.target;
  }

  release(id: number, count: number): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    entry.count -= count;
    if (entry.count > 0) return;
    this.#entries.delete(id);
    this.#ids.delete(entry.target);
  }

  clear(): void {
    this.#ids.clear();
    this.#entries.clear();
  }
}

interface Loan {
  readonly id: number;
  readonly standIn: WeakRef<object>;
  count: number;
}

/** The stand-ins for what the other thread has lent. A loan is given back when its stand-in is collected. */
export class Imports {
  readonly #loans = new Map<number, Loan>();
  readonly #ids = new WeakMap<object, number>();
  readonly #collected: FinalizationRegistry<Loan>;

  constructor(giveBack: (id: number, count: number) => void) {
    this.#collected = new FinalizationRegistry((loan) => {
      if (this.#loans.get(loan.id) === loan) this.#loans.delete(loan.id);
      giveBack(loan.id, loan.count);
    });
  }

  borrow(id: number, makeStandIn: () => object): object {
    const loan = this.#loans.get(id);
    const existing = loan?.standIn.deref();
    if (loan && existing) {
      loan.count++;
      return existing;
    }
    const standIn = makeStandIn();
    const fresh = { id, standIn: new WeakRef(standIn), count: 1 };
    this.#loans.set(id, fresh);
    this.#ids.set(standIn, id);
    this.#collected.register(standIn, fresh);
    return standIn;
  }

  idOf(standIn: object): number | undefined {
    return this.#ids.get(standIn);
  }
}
