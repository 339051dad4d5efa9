import { defineSettings, type SettingValues } from 'cruet/config';

export const COMPLETION_MODES = ['GLOBAL', 'FIRST', 'SUBSHELL'] as const;
export type CompletionMode = (typeof COMPLETION_MODES)[number];

const TABLE = {
  completionMode: {
    type: 'string',
    choices: COMPLETION_MODES,
    default: 'GLOBAL',
    description: 'Which commands Tab offers, in a console that has not chosen with shell:completion',
  },
  disableLogout: { type: 'boolean', default: false, description: 'Makes shell:logout refuse to end a console' },
  disableEofExit: { type: 'boolean', default: false, description: 'Keeps Ctrl-D from ending a console' },
} as const;

export const ShellSettings = defineSettings('org.apache.karaf.shell', TABLE);
export type ShellSettings = SettingValues<typeof TABLE>;

/** In force until config-admin first delivers. */
export const DEFAULT_SETTINGS: ShellSettings = {
  completionMode: TABLE.completionMode.default,
  disableLogout: TABLE.disableLogout.default,
  disableEofExit: TABLE.disableEofExit.default,
};
