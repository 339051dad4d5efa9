import type { BundleContext } from 'cruet';

export function start(_context: BundleContext): void {}
