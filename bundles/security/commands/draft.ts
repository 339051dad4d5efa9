import { CruetError } from 'cruet';
import type { Session } from 'cruet/shell';
import type { UserEdit } from '../users/edits.ts';

const STATE_KEY = 'cruet.security.draft.v1';

/** Karaf's names for the two halves of the `karaf` realm. The module decides what `jaas:user-add` takes. */
export const PASSWORD_MODULE = 'PropertiesLoginModule';
export const KEY_MODULE = 'PublickeyLoginModule';

/** What one console has queued for `jaas:update`. */
export interface Draft {
  readonly module: string;
  readonly edits: readonly UserEdit[];
}

export function draftIn(session: Session): Draft | undefined {
  return session.state.get(STATE_KEY) as Draft | undefined;
}

export function openDraftIn(session: Session): Draft {
  const draft = draftIn(session);
  if (draft) return draft;
  throw new CruetError('NO_REALM_SELECTED', 'No realm is selected. Run jaas:realm-manage --realm karaf first.');
}

export function setDraft(session: Session, draft: Draft | undefined): void {
  if (draft) session.state.set(STATE_KEY, draft);
  else session.state.delete(STATE_KEY);
}
