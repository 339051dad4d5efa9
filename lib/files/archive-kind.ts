export const ARCHIVE_HEAD_BYTES = 512;

/** What kind of archive a file is, by its first `ARCHIVE_HEAD_BYTES` bytes. */
export function archiveKindOf(head: Buffer): 'gzip' | 'tar' | 'zip' | undefined {
  const text = head.toString('latin1');
  if (text.startsWith('\x1f\x8b')) return 'gzip';
  if (text.startsWith('PK\x03\x04')) return 'zip';
  return text.startsWith('ustar\0', 257) || text.startsWith('ustar  \0', 257) ? 'tar' : undefined;
}
