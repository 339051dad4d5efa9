import { type BundleContext, CruetError } from 'cruet';

/** What to throw for `error`: a bare "aborted" would not tell a user that this bundle's stop was the cause. */
export function explainStop(error: unknown, { signal }: BundleContext): unknown {
  if (!signal.aborted) return error;
  return new CruetError('FEATURES_STOPPED', 'It was called off, since the features bundle was stopped. Try again.');
}
