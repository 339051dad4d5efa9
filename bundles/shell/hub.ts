import type { BundleContext, ServiceReference } from 'cruet';
import type { Security } from 'cruet/security';
import { within } from '../../lib/services/within.ts';
import type { Command } from './api.ts';
import { Condition } from './io/cancellation.ts';
import { DEFAULT_SETTINGS, type ShellSettings } from './settings.ts';

/** How long running commands may take to finish by themselves when the shell stops, and again once told to end. */
const DRAIN_MS = 300;

export interface OpenSession {
  /** Ends it once the line that is running, if any, is done. */
  finish(): void;
  /** Asks the running command to end. */
  hurry(): void;
  readonly ended: Promise<unknown>;
}

/**
 * All that sessions know of the bundle. It passes from one run to the next, so a session goes on with the code it
 * started with and the services of the present run. A change to its shape needs a new HUB_NAME.
 */
export interface Hub {
  context: BundleContext;
  state: 'running' | 'restarting' | 'stopped';
  /** By `scope:name`. */
  commands: Map<string, ServiceReference<Command>[]>;
  security: Security | undefined;
  /** When `security` last went away, by `performance.now()`. */
  securityLostAt: number;
  /** For each running command that is not audited yet, what audits it. */
  readonly dueAudits: Set<() => void>;
  settings: ShellSettings;
  hasLocalConsole: boolean;
  readonly sessions: Set<OpenSession>;
  /** Notified when `state` or `security` changes. */
  readonly changed: Condition;
}

export const HUB_NAME = 'hub-1';

export function createHub(context: BundleContext): Hub {
  return {
    context,
    state: 'restarting',
    commands: new Map(),
    security: undefined,
    securityLostAt: performance.now(),
    dueAudits: new Set(),
    settings: DEFAULT_SETTINGS,
    hasLocalConsole: false,
    sessions: new Set(),
    changed: new Condition(),
  };
}

/** One of the running commands may be the one that is stopping the shell, so none is waited for to the end. */
export async function releaseHub(hub: Hub): Promise<void> {
  hub.state = 'stopped';
  hub.changed.notify();
  for (const step of ['finish', 'hurry'] as const) {
    const sessions = [...hub.sessions];
    for (const session of sessions) session[step]();
    await within(DRAIN_MS, Promise.allSettled(sessions.map((session) => session.ended)));
  }
}
