import { CruetError, type Logger } from 'cruet';
import type { Setup } from './hub.ts';
import type { ServerSettings } from './settings.ts';

const KINDS = { ciphers: 'cipher', macs: 'hmac', kexAlgorithms: 'kex' } as const;
const WEAK = /cbc|arcfour|md5|sha1|ripemd|-96/;
const RSA_SIGNATURES = ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'];
const SHA1_SIGNATURES = ['ssh-rsa', 'ssh-dss'];
/** Maven's SSH transport. It can check neither an Ed25519 key nor an RSA signature with SHA-2. */
const KNOWS_ONLY_SHA1 = /^JSCH-0\.1\./;

/** The lists that the settings replace. Names that the server lacks are left out, since Karaf's own lists hold some. */
export async function chooseAlgorithms(settings: ServerSettings, log: Logger): Promise<Setup['algorithms']> {
  const chosen: Record<string, string[]> = {};
  for (const key of Object.keys(KINDS) as (keyof typeof KINDS)[]) {
    const wanted = settings[key]?.filter(Boolean) ?? [];
    if (wanted.length === 0) continue;
    const supported = (await import('../../lib/ssh/workarounds.ts')).SERVER_ALGORITHMS[KINDS[key]];
    const usable = wanted.filter((name) => supported.includes(name));
    if (usable.length === 0) {
      throw new CruetError(
        'SSH_BAD_ALGORITHMS',
        `None of ${key} = ${wanted.join(',')} is supported. Choose from: ${supported.join(', ')}`,
      );
    }
    const unknown = wanted.filter((name) => !usable.includes(name));
    if (unknown.length > 0) log.warn(`${key}: leaving out what is not supported: ${unknown.join(', ')}`);
    const weak = usable.filter((name) => WEAK.test(name));
    if (weak.length > 0) log.warn(`${key}: offering what is weak: ${weak.join(', ')}`);
    chosen[KINDS[key]] = usable;
  }
  return chosen;
}

/** What host keys of these types may sign with. */
export function chooseSignatures(settings: ServerSettings, keyTypes: readonly string[], log: Logger): string[] {
  const possible = keyTypes.flatMap((type) => (type === 'ssh-rsa' ? RSA_SIGNATURES : [type]));
  const wanted = listedSignatures(settings);
  if (!wanted) return possible;
  const usable = wanted.filter((name) => possible.includes(name));
  if (usable.length === 0) {
    throw new CruetError(
      'SSH_BAD_ALGORITHMS',
      `None of sigAlgorithms = ${wanted.join(',')} fits a host key. Choose from: ${possible.join(', ')}`,
    );
  }
  const weak = usable.filter((name) => SHA1_SIGNATURES.includes(name));
  if (weak.length > 0) log.warn(`sigAlgorithms: offering what is weak: ${weak.join(', ')}`);
  return usable;
}

/** Unless the settings list it, RSA with SHA-1 is kept for the one client that could not connect without it. */
export function hostSignaturesFor({ settings, signatures }: Setup, client: string): readonly string[] | undefined {
  if (listedSignatures(settings) || KNOWS_ONLY_SHA1.test(client)) return signatures;
  return signatures?.filter((name) => name !== 'ssh-rsa');
}

/** A list that leaves out a SHA-1 algorithm forbids it to users' keys as well. */
export function forbidsSignature(settings: ServerSettings, name: string): boolean {
  return SHA1_SIGNATURES.includes(name) && listedSignatures(settings)?.includes(name) === false;
}

function listedSignatures({ sigAlgorithms }: ServerSettings): string[] | undefined {
  const names = sigAlgorithms?.filter(Boolean);
  return names?.length ? names : undefined;
}
