import type { Terminal } from '../api.ts';

export type Style = (text: string) => string;

function style(on: number, off: number): Style {
  return (text) => `\x1b[${on}m${text}\x1b[${off}m`;
}

export const plain: Style = (text) => text;
export const bold = style(1, 22);
export const inverse = style(7, 27);
export const red = style(31, 39);
export const cyan = style(36, 39);

const STYLE_SEQUENCE = /\x1b\[[\d;]*m/g;

export function withoutStyles(text: string): string {
  return text.replace(STYLE_SEQUENCE, '');
}

/** Whether it is a terminal that understands escape sequences. */
export function showsColour(terminal: Terminal | undefined): boolean {
  return terminal !== undefined && terminal.type !== 'dumb';
}

export const CLEAR_SCREEN = '\x1b[H\x1b[2J';
