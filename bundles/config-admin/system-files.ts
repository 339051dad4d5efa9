import { join } from 'node:path';
import { decodeText, PropertiesFile } from 'cruet/files';
import { describeWarnings, propertiesWarnings } from '../../lib/text/properties-warnings.ts';
import { readSmallFile } from './read-file.ts';

const NAMES = ['system.properties', 'config.properties', 'custom.properties'];

/** The kernel reads these files before there is a log, so their slips are pointed out here. */
export function doubtsAboutSystemFiles(etc: string): string[] {
  return NAMES.map((name) => join(etc, name)).flatMap((path) => {
    try {
      const bytes = readSmallFile(path);
      return bytes
        ? describeWarnings(path, propertiesWarnings(PropertiesFile.parse(bytes, path), decodeText(bytes).text))
        : [];
    } catch {
      // The next start refuses such a file, and says why.
      return [];
    }
  });
}
