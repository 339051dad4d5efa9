import type { BundleContext } from 'cruet';
import { provideHealth } from './health.ts';

export function start(context: BundleContext): void {
  provideHealth(context);
}
