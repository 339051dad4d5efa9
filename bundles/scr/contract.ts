// Each bundle carries a compiled copy of the other side of this contract, stored across upgrades of Cruet.
// Fields may be added, as optional ones. Any other change needs a new key, and the old one must still be read.
import { type Need, serviceKey } from 'cruet';
import { methods } from '../../lib/services/shape.ts';

export interface ComponentNeed {
  /** The class and parameter that ask for it. */
  readonly name: string;
  readonly key: string;
  readonly cardinality: Need['cardinality'];
  readonly filter?: string;
  /** For a service made to order, the key of the request. */
  readonly requestKey?: string;
  /** For settings, the PID or the factory PID. */
  readonly pid?: string;
}

export interface ComponentInstance {
  /** The factory configuration that it serves. */
  readonly pid?: string;
  readonly state: 'waiting' | 'activating' | 'active' | 'failed';
  readonly failure?: string;
}

/** Plain data, with no value of any setting. */
export interface ComponentReport {
  readonly name: string;
  readonly enabled: boolean;
  readonly provides: readonly string[];
  readonly needs: readonly ComponentNeed[];
  readonly instances: readonly ComponentInstance[];
}

/** One for each component. Async, since it may be in a worker. */
export interface ComponentControl {
  describe(): Promise<ComponentReport>;
  /** Enabling a component that has failed tries it again. */
  setEnabled(enabled: boolean): Promise<void>;
}
export const ComponentControl = serviceKey<ComponentControl>('cruet.scr.ComponentControl', {
  label: 'A component',
  check: methods<ComponentControl>('describe', 'setEnabled'),
});
