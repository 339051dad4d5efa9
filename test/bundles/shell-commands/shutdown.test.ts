import { expect, test } from 'vitest';
import { shutdownTime } from '../../../bundles/shell-commands/system-commands/shutdown.ts';

const at = (day, hours, minutes) => new Date(2026, 0, day, hours, minutes).getTime();
const now = at(10, 12, 0);

test.each([
  ['now', now],
  ['0', now],
  ['5', at(10, 12, 5)],
  ['+90', at(10, 13, 30)],
  ['23:30', at(10, 23, 30)],
  ['9:15', at(11, 9, 15)],
])('%s is a time', (text, time) => {
  expect(shutdownTime(text, now)).toBe(time);
});

test.each(['soon', '24:00', '12:60', '-5', '10081', ''])('"%s" is refused', (text) => {
  expect(() => shutdownTime(text, now)).toThrow('is no time');
});
