/** Has the name of the entity on purpose: a loader that renames either class changes the name of the table. */
export class Invoice {
  constructor(
    readonly customer: string,
    readonly total: number,
  ) {}
}
