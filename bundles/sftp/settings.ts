import { defineSettings } from 'cruet/config';
import { SHELL_PID } from '../../lib/ssh/records.ts';

export const RULES_PID = 'cruet.sftp';

export const ServiceSettings = defineSettings(SHELL_PID, {
  sftpEnabled: { type: 'boolean', default: true, description: 'Whether files can be copied with SFTP and SCP' },
});

/** Keys of the same form for other roles are read from the configuration itself. */
export const RuleSettings = defineSettings(RULES_PID, {
  format: { type: 'integer', default: 1, min: 1, description: 'The version of the format of this file' },
  'write.admin': { type: 'list', default: ['/'], description: 'The paths that an admin may read and change' },
  'write.manager': { type: 'list', description: 'The paths that a manager may read and change' },
  'read.manager': { type: 'list', description: 'The paths that a manager may read' },
  'read.viewer': { type: 'list', default: ['/data/log'], description: 'The paths that a viewer may read' },
  allowOutsideHardLinks: {
    type: 'boolean',
    default: false,
    description: 'Whether to serve a file that also has a name outside the base',
  },
});
