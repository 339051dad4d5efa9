/** The fields of the state that hold a location, or a list of them. */
const LOCATION_FIELDS = ['url', 'repositoryUrl', 'repositories', 'location', 'source', 'deployedBy', 'finalName'];
/** These hold settings, whose keys and values are the user's. */
const SETTINGS_FIELDS = ['values', 'edits'];

/** A copy of the state, or of a part of it, with each location converted. */
export function convertLocations<T>(part: T, convert: (location: string) => string, isLocation = false): T {
  if (typeof part === 'string') return (isLocation ? convert(part) : part) as T;
  if (Array.isArray(part)) return part.map((each) => convertLocations(each, convert, isLocation)) as T;
  if (typeof part !== 'object' || part === null) return part;
  const fields = Object.entries(part).map(([name, value]) => [
    name,
    SETTINGS_FIELDS.includes(name) ? value : convertLocations(value, convert, LOCATION_FIELDS.includes(name)),
  ]);
  return Object.fromEntries(fields);
}
