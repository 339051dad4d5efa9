import { messageOf, Unreachable } from '../client.ts';
import { refresh } from '../polling.ts';
import { Store, useStore } from '../store.ts';
import { Icon } from './icon.tsx';

const SHOWN_MS = 5000;
const MAX_SHOWN = 4;

interface Notice {
  readonly tone: 'good' | 'warn' | 'bad';
  readonly title: string;
  readonly detail?: string;
}

const notices = new Store<readonly Notice[]>([]);

function dismiss(notice: Notice): void {
  notices.set(notices.value.filter((each) => each !== notice));
}

/** Plain good news goes by itself. Anything that needs reading stays. */
export function notify(notice: Notice): void {
  notices.set([...notices.value, notice].slice(-MAX_SHOWN));
  if (notice.tone === 'good' && !notice.detail) setTimeout(dismiss, SHOWN_MS, notice);
}

/** Makes a change, and tells the user if it fails. `what` completes "Could not …". */
export async function attempt(what: string, change: () => Promise<unknown>): Promise<void> {
  const title = `Could not ${what}`;
  notices.set(notices.value.filter((each) => each.title !== title));
  try {
    await change();
  } catch (error) {
    const doubt = error instanceof Unreachable ? ' Once it is back, check whether the change was made.' : '';
    notify({ tone: 'bad', title, detail: messageOf(error) + doubt });
  }
  refresh();
}

export function Notices() {
  return (
    <div class="notices" role="status">
      {useStore(notices).map((notice) => (
        <div key={notice} class={`notice ${notice.tone}`}>
          <div>
            <strong>{notice.title}</strong>
            {notice.detail && <p>{notice.detail}</p>}
          </div>
          <button type="button" class="quiet" title="Dismiss" onClick={() => dismiss(notice)}>
            <Icon name="close" />
          </button>
        </div>
      ))}
    </div>
  );
}
