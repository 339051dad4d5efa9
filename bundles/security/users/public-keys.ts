const KEY_TYPE = /^(ssh|ecdsa|sk)-[\w@.-]+$/;

/** Whether a field of keys.properties is meant as a key, well formed or not. Every key's base64 starts this way. */
export function looksLikeKey(field: string): boolean {
  return /(^|\s)AAAA[A-Z][\w+/]{8}/.test(field);
}

/** The key in a bare base64 field or a whole OpenSSH line. Options before the key would go unheeded, so are refused. */
export function parsePublicKey(field: string): Buffer | undefined {
  const [first = '', second = ''] = field.trim().split(/\s+/);
  const base64 = KEY_TYPE.test(first) ? second : first;
  if (!/^[\da-z+/]+={0,2}$/i.test(base64)) return undefined;
  const key = Buffer.from(base64, 'base64');
  const [type, ...parts] = wireStrings(key) ?? [];
  return parts.length > 0 && KEY_TYPE.test(String(type)) ? key : undefined;
}

function wireStrings(key: Buffer): Buffer[] | undefined {
  const strings: Buffer[] = [];
  let offset = 0;
  while (offset + 4 <= key.length) {
    const end = offset + 4 + key.readUInt32BE(offset);
    strings.push(key.subarray(offset + 4, end));
    offset = end;
  }
  return offset === key.length ? strings : undefined;
}
