const KIB = 1024;

/** docs/limits.md states each of these. */
export const LIMITS = {
  packetBytes: 256 * KIB,
  /** Of one read or write: a packet, less room for its other fields. */
  dataBytes: 255 * KIB,
  pathBytes: 4 * KIB,
  linksInPath: 40,
  handlesPerSession: 128,
  handlesPerUser: 1024,
  filesPerFolderUpload: 50_000,
  scpLineBytes: 8 * KIB,
  scpDepth: 64,
  scpMatches: 10_000,
} as const;
