import { join } from 'node:path';
import i18next from 'i18next';
import Backend from 'i18next-fs-backend';

await i18next.use(Backend).init({
  lng: 'de',
  fallbackLng: false,
  backend: { loadPath: join(import.meta.dirname, 'locales/{{lng}}.json') },
});

export function answer() {
  return [1, 2].map((count) => i18next.t('apple', { count }));
}
