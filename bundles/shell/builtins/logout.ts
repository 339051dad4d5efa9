import { Failure } from '../failures.ts';
import { builtin } from './builtin.ts';

export const logout = builtin({
  name: 'logout',
  description: 'Ends this console. On the local console, that shuts the container down',
  run(_invocation, { session }) {
    if (session.hub.settings.disableLogout) {
      throw new Failure('logout is turned off by disableLogout in etc/org.apache.karaf.shell.cfg');
    }
    session.logOut();
  },
});
