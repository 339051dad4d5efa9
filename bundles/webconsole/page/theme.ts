import { Store } from './store.ts';

const KEY = 'cruet.theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = (): Theme => (systemIsDark.matches ? 'dark' : 'light');

export type Theme = 'light' | 'dark';
export const theme = new Store<Theme>('light');

export function applyTheme(): void {
  const chosen = localStorage.getItem(KEY);
  const next = chosen === 'light' || chosen === 'dark' ? chosen : systemTheme();
  document.documentElement.style.colorScheme = next;
  theme.set(next);
}

/** Going back to the system's theme also goes back to following it. */
export function toggleTheme(): void {
  const next = theme.value === 'dark' ? 'light' : 'dark';
  if (next === systemTheme()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, next);
  applyTheme();
}

systemIsDark.addEventListener('change', applyTheme);
