import dayjs from 'dayjs';
import timezone from 'dayjs/plugin/timezone.js';
import utc from 'dayjs/plugin/utc.js';

dayjs.extend(utc);
dayjs.extend(timezone);

export async function answer() {
  const days = [];
  for (const locale of ['de', 'fr']) {
    // A locale registers itself with the dayjs that it requires.
    await import(`dayjs/locale/${locale}.js`);
    days.push(dayjs.utc('2024-03-31T23:30').tz('Europe/Berlin').locale(locale).format('dddd D MMMM HH:mm'));
  }
  return days;
}
