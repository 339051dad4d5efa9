import { NotFound as HttpNotFound } from 'http-errors';

/** Mentions itself, and shares its name with an import: a bundler would rename it for either. */
class NotFound extends Error {
  override name = this.constructor.name;

  static of(what: string): NotFound {
    return new NotFound(`No ${what}`);
  }
}

export function answer() {
  const theirs = new HttpNotFound();
  return { own: String(NotFound.of('cat')), theirs: [theirs.name, theirs.constructor.name, theirs.status] };
}
