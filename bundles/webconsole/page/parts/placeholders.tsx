import type { ComponentChildren } from 'preact';
import { messageOf, Unreachable } from '../client.ts';

export function Empty({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <div>{children}</div>
    </div>
  );
}

/** Why something could not be read. An outage is announced once, for the whole page. */
export function Problem({ error }: { error: unknown }) {
  if (error === undefined || error instanceof Unreachable) return null;
  return (
    <p class="callout bad" role="alert">
      {messageOf(error)}
    </p>
  );
}

/** Stands in for what has not been read yet. */
export function Pending({ error }: { error: unknown }) {
  return error === undefined ? <p class="empty loading">Loading…</p> : <Problem error={error} />;
}
