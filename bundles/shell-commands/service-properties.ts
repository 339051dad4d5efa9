import type { Framework, ServiceReference } from 'cruet';
import { looksSecret, MASK } from '../../lib/text/redaction.ts';

/** What any viewer may know of a service's properties: no secret, and nothing of the inside of an object. */
export function visibleProperties({ properties }: ServiceReference, framework: Framework): Record<string, unknown> {
  return Object.fromEntries(
    Object.keys(properties)
      .sort()
      .map((key) => {
        const value = properties[key];
        if (looksSecret(key)) return [key, MASK];
        const visible = (item: unknown): unknown => visibleValue(item, framework);
        return [key, Array.isArray(value) ? value.map(visible) : visible(value)];
      }),
  );
}

export function propertyLines(properties: Readonly<Record<string, unknown>>): string[] {
  return Object.entries(properties)
    .filter(([key]) => key !== 'objectClass')
    .map(([key, value]) => ` ${key} = ${Array.isArray(value) ? `[${value.join(', ')}]` : value}`);
}

function visibleValue(value: unknown, framework: Framework): unknown {
  if (value === null || value === undefined) return null;
  if (typeof value === 'object' || typeof value === 'function') return `<${typeof value}>`;
  return typeof value === 'number' || typeof value === 'boolean' ? value : framework.maskSecrets(String(value));
}
