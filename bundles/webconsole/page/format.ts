import type { ConfigValue } from 'cruet/config';

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

export function clockTime(time: number): string {
  return new Date(time).toTimeString().slice(0, 8);
}

export function dateTime(time: number | string): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
}

/** As a .cfg file would hold it. */
export function textOf(value: ConfigValue | undefined): string | undefined {
  return typeof value === 'object' ? value.join(', ') : value?.toString();
}

export function matches(query: string, ...texts: (string | undefined)[]): boolean {
  const wanted = query.trim().toLowerCase();
  return texts.some((text) => text?.toLowerCase().includes(wanted));
}
