import { FileNames } from '../../../bundles/config-admin/names.ts';
import { parseReading } from '../../../bundles/config-admin/reading.ts';
import { resolve } from '../../../bundles/config-admin/values/resolve.ts';

export function readingOf(name, content, properties = {}) {
  return parseReading(new FileNames('/etc', new Map(Object.entries(properties))).parse(name), Buffer.from(content));
}

export async function resolutionOf(content, { name = 'acme.cfg', table = {}, properties = {}, etc = '/nowhere' } = {}) {
  const { file, written } = await readingOf(name, content);
  const environment = { paths: { etc }, properties: new Map(Object.entries(properties)) };
  return resolve(written, { pid: file.pid, table, environment });
}

export async function valuesOf(content, options = {}) {
  const { values, failure } = await resolutionOf(content, options);
  if (failure) throw failure;
  return Object.fromEntries(values);
}
