// The parts from which the standard service keys build their checks. Bundles in plain JavaScript get no help from the
// types, so each error names the member at fault. None quotes a value, which may be a secret.

/** Throws unless the value fits. `path` is the member's, such as `attributes.Size.get`, and empty for the whole. */
export type Shape = (value: unknown, path?: string) => void;

function kindOf(value: unknown): string {
  if (value === undefined) return 'missing';
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

function shape(expected: string, fits: (value: unknown) => boolean): Shape {
  return (value, path) => {
    if (!fits(value))
      throw new TypeError(`${path ? `its ${path}` : 'it'} must be ${expected}, and is ${kindOf(value)}`);
  };
}

function isPrintable(value: unknown): boolean {
  if (typeof value === 'string') return true;
  try {
    return `${value}${JSON.stringify(value)}` !== '';
  } catch {
    return false;
  }
}

export const method = shape('a function', (value) => typeof value === 'function');
export const text = shape('a string', (value) => typeof value === 'string');
/** For what is only shown, compared or tested for truth. It may be missing. */
export const printable = shape('a value that can be printed', isPrintable);
const object = shape('an object', (value) => Object(value) === value);
const list = shape('a list', Array.isArray);

export function optional(inner: Shape): Shape {
  return (value, path) => void (value === undefined || value === null || inner(value, path));
}

function checkMember(holder: unknown, name: string, inner: Shape, outerPath: string | undefined): void {
  const path = outerPath ? `${outerPath}.${name}` : name;
  let value: unknown;
  try {
    value = (holder as Record<string, unknown>)[name];
  } catch (error) {
    throw new TypeError(`its ${path} cannot be read: ${error instanceof Error ? error.message : 'it throws'}`);
  }
  inner(value, path);
}

/** An object with these members, and perhaps others. */
export function members<T>(shapes: { readonly [Name in keyof T]?: Shape }): Shape {
  const entries = Object.entries(shapes) as [string, Shape][];
  return (value, path) => {
    object(value, path);
    for (const [name, inner] of entries) checkMember(value, name, inner, path);
  };
}

export function methods<T>(...names: readonly (keyof T & string)[]): Shape {
  return members(Object.fromEntries(names.map((name) => [name, method])));
}

/** An object whose members have any names, and one shape. */
export function byName(inner: Shape): Shape {
  return (value, path) => {
    object(value, path);
    for (const name of Object.keys(value as object)) checkMember(value, name, inner, path);
  };
}

export function listOf(inner: Shape): Shape {
  const items = byName(inner);
  return (value, path) => {
    list(value, path);
    items(value, path);
  };
}
