import type { BundleContext } from 'cruet';
import { ConfigAdmin } from 'cruet/config';
import { SHELL_PID } from '../../lib/ssh/records.ts';

/** Whoever `sshRole` keeps out of the console is kept out of it here too. While that cannot be read, only admins get in. */
export function consoleRole(context: BundleContext): string {
  const admin = context.get(ConfigAdmin);
  return admin ? String(admin.get(SHELL_PID)?.values.sshRole || 'viewer') : 'admin';
}
