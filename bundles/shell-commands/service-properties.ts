import type { ServiceReference } from 'cruet';
import { looksSecret, MASK, maskUrls } from '../../lib/text/redaction.ts';

/** What any viewer may know of a service's properties: no secret, and nothing of the inside of an object. */
export function visibleProperties({ properties }: ServiceReference): Record<string, unknown> {
  return Object.fromEntries(
    Object.keys(properties)
      .sort()
      .map((key) => {
        const value = properties[key];
        if (looksSecret(key)) return [key, MASK];
        return [key, Array.isArray(value) ? value.map(visibleValue) : visibleValue(value)];
      }),
  );
}

export function propertyLines(properties: Readonly<Record<string, unknown>>): string[] {
  return Object.entries(properties)
    .filter(([key]) => key !== 'objectClass')
    .map(([key, value]) => ` ${key} = ${Array.isArray(value) ? `[${value.join(', ')}]` : value}`);
}

function visibleValue(value: unknown): unknown {
  if (value === null || value === undefined) return null;
  if (typeof value === 'object' || typeof value === 'function') return `<${typeof value}>`;
  return typeof value === 'number' || typeof value === 'boolean' ? value : maskUrls(String(value));
}
