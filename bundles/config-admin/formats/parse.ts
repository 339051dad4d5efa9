import { decodeText } from 'cruet/files';
import type { ConfigFile } from '../names.ts';
import { CfgDocument } from './cfg.ts';
import type { ConfigDocument } from './document.ts';

/** No bytes make an empty document. The rarer formats are loaded when a file needs them. */
export async function parseDocument(file: ConfigFile, bytes: Uint8Array = new Uint8Array()): Promise<ConfigDocument> {
  if (file.type === 'cfg.json') return new (await import('./json.ts')).JsonDocument(bytes, file.path);
  if (file.type === 'ini') return new (await import('./ini.ts')).IniDocument(bytes, file.path);
  if (decodeText(bytes).text.startsWith('<')) return new (await import('./xml.ts')).XmlDocument(bytes, file.path);
  return new CfgDocument(bytes, file.path, file.type === 'config');
}
