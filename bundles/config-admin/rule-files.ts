import { substitute } from 'cruet/files';
import { CONFLICT, IN_VALUE_COMMENT, isSetAgain, type Warning } from '../../lib/text/properties-warnings.ts';
import type { Reading } from './reading.ts';
import { textOf } from './values/entries.ts';
import type { Written } from './values/resolve.ts';

// In a file of access rules, what is elsewhere worth a warning could grant more than its author meant.

const ACL_PID = /^(org\.apache\.karaf\.command\.acl\.|jmx\.acl($|[.~]))/;
const SFTP_PID = 'cruet.sftp';

/** Why a file of rules must not apply: one of two lines would be lost, or a path would be cut short. */
export function ambiguityIn(reading: Reading, properties: ReadonlyMap<string, string>): string | undefined {
  const { pid, path } = reading.file;
  if (!reading.written || !(ACL_PID.test(pid) || pid === SFTP_PID)) return undefined;
  const { document, written } = reading;
  const undecided = document.warnings().filter(({ message }) => message === CONFLICT || isSetAgain(message));
  const [first] = undecided.sort((a, b) => a.line - b.line);
  if (first) return `${path}, line ${first.line}: ${first.message}`;
  const key = keyWithEmptyReference(pid, written, properties);
  return (
    key && `${path}, line ${document.lineOf(key)}: a \${…} in ${key} has no value. Set it, or give a default after :-.`
  );
}

/** With `/${reports}`, the rule would cover the whole base. */
export function keyWithEmptyReference(
  pid: string,
  { entries, substitutes }: Written,
  properties: ReadonlyMap<string, string>,
): string | undefined {
  if (pid !== SFTP_PID || !substitutes) return undefined;
  const isEmpty = (reference: string): boolean =>
    substitute(reference, (name) => entries.get(name)?.toString() ?? properties.get(name)) === '';
  return [...entries].find(([, value]) =>
    textOf(value)
      .match(/(?<!:[-+])\$\{(env:)?[^${}:]*\}/g)
      ?.some(isEmpty),
  )?.[0];
}

/** As in Karaf, a rule of an ACL may end in a comment. The security bundle reports any that it cannot read. */
export function appliesTo(pid: string, { message }: Warning): boolean {
  return message !== IN_VALUE_COMMENT || !ACL_PID.test(pid);
}
