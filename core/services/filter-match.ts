type Operator = '=' | '<=' | '>=' | '~=';

export type FilterNode =
  | { readonly kind: 'and' | 'or'; readonly operands: readonly FilterNode[] }
  | { readonly kind: 'not'; readonly operand: FilterNode }
  | { readonly kind: 'present'; readonly name: string }
  | { readonly kind: 'pattern'; readonly name: string; readonly parts: readonly string[] }
  | { readonly kind: 'compare'; readonly name: string; readonly operator: Operator; readonly value: string };

type Properties = Readonly<Record<string, unknown>>;

export function matchesNode(node: FilterNode, properties: Properties): boolean {
  switch (node.kind) {
    case 'and':
      return node.operands.every((operand) => matchesNode(operand, properties));
    case 'or':
      return node.operands.some((operand) => matchesNode(operand, properties));
    case 'not':
      return !matchesNode(node.operand, properties);
    case 'present':
      return propertyOf(properties, node.name) != null;
    case 'pattern':
      return anyItem(properties, node.name, (item) => typeof item === 'string' && matchesPattern(item, node.parts));
    case 'compare':
      return anyItem(properties, node.name, (item) => compare(item, node.operator, node.value));
  }
}

function anyItem(properties: Properties, name: string, test: (item: unknown) => boolean): boolean {
  const value = propertyOf(properties, name);
  return Array.isArray(value) ? value.some(test) : test(value);
}

export function propertyOf(properties: Properties, name: string): unknown {
  if (Object.hasOwn(properties, name)) return properties[name];
  const lowered = name.toLowerCase();
  const key = Object.keys(properties).find((each) => each.toLowerCase() === lowered);
  return key === undefined ? undefined : properties[key];
}

/** Leftmost matching needs no backtracking, so the time is linear whatever is typed. */
function matchesPattern(text: string, parts: readonly string[]): boolean {
  const first = parts[0] ?? '';
  const last = parts.at(-1) ?? '';
  if (!text.startsWith(first)) return false;
  let at = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.length - last.length >= at && text.endsWith(last);
}

/** The property's type decides how the filter's text is read. */
function compare(actual: unknown, operator: Operator, text: string): boolean {
  switch (typeof actual) {
    case 'string':
      return operator === '~=' ? loosely(actual) === loosely(text) : inOrder(actual, operator, text);
    case 'number':
      return text.trim() !== '' && inOrder(actual, operator, Number(text));
    case 'bigint':
      return /^\s*-?\d+\s*$/.test(text) && inOrder(actual, operator, BigInt(text));
    case 'boolean':
      return String(actual) === text.trim().toLowerCase();
    default:
      return false;
  }
}

function inOrder<T extends string | number | bigint>(actual: T, operator: Operator, wanted: T): boolean {
  if (operator === '<=') return actual <= wanted;
  return operator === '>=' ? actual >= wanted : actual === wanted;
}

function loosely(text: string): string {
  return text.replace(/\s/g, '').toLowerCase();
}
