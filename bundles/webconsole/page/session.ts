import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Status } from '../protocol.ts';
import { list } from './client.ts';

/** What the page offers follows this. The container checks each command again. */
export interface Rights {
  readonly isAdmin: boolean;
  may(command: string): boolean;
}

export const RightsContext = createContext<Rights>({ isAdmin: false, may: () => false });

export function useRights(): Rights {
  return useContext(RightsContext);
}

/** `help` lists what the user may run, with the ACL files taken into account. */
export async function readRights({ roles }: Status): Promise<Rights> {
  const commands = new Set((await list<{ command: string }[]>('shell:help')).map(({ command }) => command));
  return { isAdmin: roles.includes('admin'), may: (command) => commands.has(command) };
}
