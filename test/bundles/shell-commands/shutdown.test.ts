import { expect, onTestFinished, test, vi } from 'vitest';
import { ShutdownTimer, shutdownTime } from '../../../bundles/shell-commands/system-commands/shutdown.ts';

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

test('a planned shutdown happens at its time, and a later plan replaces it', () => {
  vi.useFakeTimers({ now });
  onTestFinished(() => vi.useRealTimers());
  const shutdown = vi.fn();
  const timer = new ShutdownTimer({ add() {}, framework: { shutdown } }, { time: now + 1000, options: {} });
  timer.plan({ time: now + 2000, options: { reboot: true } });
  vi.advanceTimersByTime(1999);
  expect(shutdown).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(shutdown.mock.calls).toEqual([[{ reboot: true }]]);
});
