import type { Head } from './layout.ts';

// After a restore, etcd counts revisions again from the snapshot's and the group counts serials again, so neither tells
// a later state from one of another history. A connection sees one history only, so the connections that wrote do.

const MAX_WRITERS = 50;

/** The head's `writers` once the connection `writer` has made the change `serial`. */
export function withWriter(head: Head | undefined, writer: string, serial: number): NonNullable<Head['writers']> {
  const others = (head?.writers ?? []).filter(([id]) => id !== writer);
  return [...others, [writer, serial] as const].slice(-MAX_WRITERS);
}

export function includesChange({ writers = [] }: Head, writer: string, serial: number): boolean {
  return writers.some(([id, last]) => id === writer && last >= serial);
}

/** True if `head` is certain to lack the last change of `known`. */
export function lacksChangesOf(head: Head, known: Head): boolean {
  if (head.serial < known.serial) return true;
  const [writer, serial = 0] = known.writers?.at(-1) ?? [];
  if (writer === undefined || includesChange(head, writer, serial)) return false;
  const [, oldest = 0] = head.writers?.at(-MAX_WRITERS) ?? [];
  const mayBeForgotten = oldest > serial;
  return !mayBeForgotten;
}
