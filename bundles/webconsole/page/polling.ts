import { useEffect, useState } from 'preact/hooks';
import { Store, useStore } from './store.ts';

const changes = new Store(0);

/** Has everything on the page read again now. */
export function refresh(): void {
  changes.set(changes.value + 1);
}

document.addEventListener('visibilitychange', refresh);

export interface Polled<T> {
  /** The latest that could be read. */
  readonly data?: T;
  readonly error?: unknown;
}

/** Reads again and again while the page is visible. `key` names what is read: with a new one, the old data is dropped. */
export function usePolled<T>(load: () => Promise<T>, key: unknown = '', intervalMs = 2000): Polled<T> {
  const [state, setState] = useState<Polled<T> & { key: unknown }>({ key });
  const change = useStore(changes);
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let wanted = true;
    async function poll(): Promise<void> {
      if (document.hidden) return;
      try {
        const data = await load();
        if (wanted) setState({ key, data });
      } catch (error) {
        if (wanted) setState((last) => ({ key, data: last.key === key ? last.data : undefined, error }));
      }
      if (wanted) timer = setTimeout(poll, intervalMs);
    }
    void poll();
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [key, change]);
  return state.key === key ? state : {};
}
