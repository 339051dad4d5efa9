import { members, method, optional, printable, text } from '../../lib/services/shape.ts';
import type { Route } from './api.ts';

const PATH = /^(\/[\w.~@:+-]+)*$/;

const routeShape = members<Route>({
  path: printable,
  role: optional(text),
  crossSite: printable,
  maxBodyBytes: printable,
  fetch: (value, path) => void (value && method(value, path)),
  upgrade: (value, path) => void (value && method(value, path)),
});

/** Without its closing slash. */
export function pathOf(route: Route): string {
  return String(route.path).replace(/^\/$|(?<=.)\/$/, '');
}

export function checkRoute(route: Route): void {
  routeShape(route);
  if (route.path === '' || !PATH.test(pathOf(route))) {
    throw new TypeError(`its path must be a plain prefix, such as "/shop", and not ${JSON.stringify(route.path)}`);
  }
  if (!route.fetch && !route.upgrade) throw new TypeError(`${route.path} needs a fetch or an upgrade method`);
}
