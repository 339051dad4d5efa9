import type { Bundle, BundleState, Manifest } from '../contracts/bundle.ts';
import { CruetError } from '../errors.ts';
import type { Status } from '../status.ts';

const STATES: Record<Status['state'], BundleState> = { starting: 'Starting', active: 'Active', stopping: 'Stopping' };

export async function refuseKernelChange(): Promise<never> {
  throw new CruetError(
    'KERNEL_BUNDLE',
    'Bundle 0 is the container itself. Use system:shutdown, with -r to restart it.',
  );
}

/** Bundle 0, which stands for the kernel in listings. */
export function kernelBundle(version: string, status: Status): Bundle {
  const names = { name: 'cruet', symbolicName: 'cruet.kernel', version };
  const manifest: Manifest = { ...names, description: 'The kernel', requires: {}, isolation: 'none' };
  const none = (): never[] => [];
  return {
    ...names,
    id: 0,
    manifest,
    location: 'System Bundle',
    updateLocation: 'System Bundle',
    get state(): BundleState {
      return STATES[status.state];
    },
    startLevel: 0,
    system: true,
    autostart: true,
    start: refuseKernelChange,
    stop: refuseKernelChange,
    restart: refuseKernelChange,
    update: refuseKernelChange,
    rollback: refuseKernelChange,
    uninstall: refuseKernelChange,
    setStartLevel: refuseKernelChange,
    simulate: refuseKernelChange,
    diagnose: none,
    requirements: none,
    needs: none,
    revisions: none,
    resources: none,
  };
}
