import { ROOT } from '../protocol.ts';
import { Store } from './store.ts';

/** A view, and the bundle or the configuration that is open in it. */
export interface Place {
  readonly view: string;
  readonly item: string | undefined;
}

/** Karaf's paths for the same views. */
const KARAF_VIEWS = new Map([
  ['configMgr', 'configuration'],
  ['services', 'wiring'],
  ['logs', 'log'],
  ['memoryusage', 'process'],
  ['gogo', 'console'],
]);

function current(): Place {
  const [view, item] = location.hash.slice(1).split('/');
  const path = location.pathname.slice(ROOT.length + 1);
  return { view: view || (KARAF_VIEWS.get(path) ?? path), item: item ? decoded(item) : undefined };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export const place = new Store(current());
addEventListener('hashchange', () => place.set(current()));

export function linkTo(view: string, item?: string | number): string {
  return item === undefined ? `#${view}` : `#${view}/${encodeURIComponent(item)}`;
}

export function goTo(view: string, item?: string | number): void {
  location.hash = linkTo(view, item);
}
