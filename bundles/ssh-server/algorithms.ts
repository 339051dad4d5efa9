import { CruetError, type Logger } from 'cruet';
import type { Setup } from './hub.ts';
import type { ServerSettings } from './settings.ts';

const KINDS = { ciphers: 'cipher', macs: 'hmac', kexAlgorithms: 'kex' } as const;
const WEAK = /cbc|arcfour|md5|sha1|ripemd|-96/;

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
