import { decodeText } from 'cruet/files';
import type { ConfigFile } from '../names.ts';
import { CfgDocument } from './cfg.ts';
import type { ConfigDocument } from './document.ts';

/** Names that leave the choice to the usual detection. */
const DETECTED = /^(utf|(us-)?ascii$|(iso-?8859[-_]1|latin-?1|(windows-|cp)1252)$)/i;

/** No bytes make an empty document. The rarer formats are loaded when a file needs them. */
export async function parseDocument(file: ConfigFile, bytes: Uint8Array = new Uint8Array()): Promise<ConfigDocument> {
  const decoded = decodeText(bytes);
  const label = namedCodePage(file, decoded);
  if (label && !DETECTED.test(label)) {
    const { inCodePage } = await import('./code-page.ts');
    return inCodePage(label, bytes, file.path, (unicode) => parseDocument(file, unicode));
  }
  if (file.type === 'cfg.json') return new (await import('./json.ts')).JsonDocument(bytes, file.path);
  if (file.type === 'ini') return new (await import('./ini.ts')).IniDocument(bytes, file.path);
  if (decoded.text.startsWith('<')) return new (await import('./xml.ts')).XmlDocument(bytes, file.path);
  return new CfgDocument(bytes, file.path, file.type === 'config');
}

/** Whether the file is taken for Windows-1252 only because it is not Unicode. */
export function isEncodingGuessed(file: ConfigFile, bytes: Uint8Array): boolean {
  const decoded = decodeText(bytes);
  return decoded.nonUnicodeLine !== undefined && /^(utf|$)/i.test(namedCodePage(file, decoded) ?? '');
}

function namedCodePage(file: ConfigFile, { text, nonUnicodeLine }: ReturnType<typeof decodeText>): string | undefined {
  if (nonUnicodeLine === undefined) return undefined;
  return /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(text)?.[1] ?? file.codePage;
}
