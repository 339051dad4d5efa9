export const GROUP_PREFIX = '_g_:';

/** The fields of a value as it is written. Joined by commas they give it back; a comma inside `${…}` splits nothing. */
export function splitFields(value: string): string[] {
  const fields = [''];
  let depth = 0;
  for (const token of value.split(/(\\[\\{}]|\$\{|[},])/)) {
    if (token === '${') depth++;
    else if (token === '}' && depth > 0) depth--;
    if (token === ',' && depth === 0) fields.push('');
    else fields[fields.length - 1] += token;
  }
  return fields;
}

/** Replaces the first field, and keeps the blanks around it. */
export function withFirstField(value: string, replacement: string): string {
  const [first = '', ...rest] = splitFields(value);
  return [first.replace(first.trim(), () => replacement), ...rest].join(',');
}
