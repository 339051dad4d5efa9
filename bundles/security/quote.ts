const MAX_QUOTED_LENGTH = 4096;

/** Someone's text as one JSON string that can neither start a line of a log nor drive a terminal. */
export function quote(text: string, maxLength = MAX_QUOTED_LENGTH): string {
  const shown = text.length > maxLength ? `${text.slice(0, maxLength)}… (${text.length} characters)` : text;
  return JSON.stringify(shown).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) =>
    character
      .split('')
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
      .join(''),
  );
}

export function quoteName(name: string): string {
  return quote(name, 128);
}
