import { defineOperation, type MBean } from '../api.ts';
import type { NotificationClients } from './notifications.ts';

export const STORE = 'jolokia:type=NotificationStore';

export function storeMBean(clients: () => Promise<NotificationClients>): MBean {
  return {
    name: STORE,
    description: 'Notifications for the Jolokia clients that poll',
    operations: {
      pull: defineOperation({
        role: 'viewer',
        description: 'Takes the notifications that wait for a listener',
        parameters: { client: { type: 'string', secret: true }, handle: { type: 'string' } },
        returns: 'composite',
        run: async ({ client, handle }, { identity }) => (await clients()).pull(client, handle, identity),
      }),
    },
  };
}
