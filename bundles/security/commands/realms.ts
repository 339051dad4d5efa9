import { type BundleContext, CruetError } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { Realm, type Security } from '../api.ts';
import { describeEdit } from '../users/edits.ts';
import { FILE_REALM } from '../users/file-realm.ts';
import type { UserStore } from '../users/user-store.ts';
import { draftIn, KEY_MODULE, openDraftIn, PASSWORD_MODULE, setDraft } from './draft.ts';

const HIDDEN = { type: 'boolean', flags: ['-h', '--hidden'], description: 'Also realms that others outrank' } as const;

type LoginModule = { index: number; realm: string; module: string; editable: boolean };

function loginModules(context: BundleContext, hidden: boolean): LoginModule[] {
  const best = context.references(Realm);
  return best
    .filter((each) => hidden || each === best.find(({ service }) => service.name === each.service.name))
    .sort((a, b) => Number(b.bundle.id === context.bundle.id) - Number(a.bundle.id === context.bundle.id))
    .flatMap(({ service, bundle }) => {
      const editable = bundle.id === context.bundle.id;
      const modules = editable ? [PASSWORD_MODULE, KEY_MODULE] : [bundle.symbolicName];
      return modules.map((module) => ({ realm: service.name, module, editable }));
    })
    .map((row, position) => ({ index: position + 1, ...row }));
}

/** The commands that list realms, and that open, show, save and drop a console's draft. */
export function realmCommands(context: BundleContext, store: UserStore, security: Security): Command[] {
  return [
    defineCommand({
      scope: 'jaas',
      name: 'realm-list',
      description: 'Lists the realms that users can log in to',
      role: 'viewer',
      listing: true,
      options: { hidden: HIDDEN },
      run: ({ options }) => ({
        columns: [
          { key: 'index', title: 'Index' },
          { key: 'realm', title: 'Realm Name' },
          { key: 'module', title: 'Login Module Class Name' },
        ],
        rows: loginModules(context, options.hidden),
      }),
    }),
    defineCommand({
      scope: 'jaas',
      name: 'realm-manage',
      description: 'Selects the realm whose users this console edits',
      details: `Without options it selects ${FILE_REALM}. Edits wait for jaas:update.`,
      role: 'admin',
      readOnly: true,
      options: {
        realm: { description: 'The name of the realm', complete: () => [FILE_REALM] },
        module: {
          description: `With ${KEY_MODULE}, jaas:user-add takes a public key instead of a password`,
          complete: () => [PASSWORD_MODULE, KEY_MODULE],
        },
        index: { type: 'integer', description: 'A row of jaas:realm-list' },
        force: { type: 'boolean', flags: ['-f', '--force'], description: 'Drops the edits that are pending' },
        hidden: HIDDEN,
      },
      run({ options: { realm, module, index, force, hidden }, session }) {
        const chosen = loginModules(context, hidden).find(
          (row) =>
            (index ?? row.index) === row.index &&
            (realm ?? row.realm) === row.realm &&
            `.${module ?? row.module}`.endsWith(`.${row.module}`),
        );
        if (!chosen) throw new CruetError('NO_SUCH_REALM', 'No realm matches. jaas:realm-list shows them all.');
        if (!chosen.editable) {
          const message = `The users of ${chosen.realm} are kept by the bundle ${chosen.module}. Change them there.`;
          throw new CruetError('REALM_NOT_EDITABLE', message);
        }
        setDraft(session, { module: chosen.module, edits: force ? [] : (draftIn(session)?.edits ?? []) });
      },
    }),
    defineCommand({
      scope: 'jaas',
      name: 'pending-list',
      description: 'Lists the edits that wait for jaas:update',
      role: 'admin',
      readOnly: true,
      listing: true,
      run: ({ session }) => ({
        columns: [{ key: 'edit', title: 'Pending Edit' }],
        rows: openDraftIn(session).edits.map((edit) => ({ edit: describeEdit(edit) })),
      }),
    }),
    defineCommand({
      scope: 'jaas',
      name: 'update',
      description: 'Saves the pending edits, which apply at once',
      role: 'admin',
      async run({ session }) {
        const draft = openDraftIn(session);
        await store.apply(draft.edits);
        setDraft(session, { ...draft, edits: [] });
        for (const edit of draft.edits) {
          security.audit({ identity: session.identity, type: 'change', action: `saved ${describeEdit(edit)}` });
        }
      },
    }),
    defineCommand({
      scope: 'jaas',
      name: 'cancel',
      description: 'Drops the pending edits and the selected realm',
      role: 'admin',
      readOnly: true,
      run: ({ session }) => setDraft(session, undefined),
    }),
  ];
}
