import { useEffect, useRef, useState } from 'preact/hooks';
import { Heading } from '../parts/controls.tsx';
import type { ConsoleTerminal } from '../terminal.ts';

/** Once opened, the console lives on while other views are shown. */
export function ConsoleView({ shown }: { shown: boolean }) {
  const host = useRef<HTMLDivElement>(null);
  const terminal = useRef<Promise<ConsoleTerminal> | undefined>(undefined);
  const [ended, setEnded] = useState<string>();

  useEffect(() => {
    if (!shown) return;
    terminal.current ??= import('../terminal.ts').then(
      ({ ConsoleTerminal }) => new ConsoleTerminal(host.current as HTMLElement, setEnded),
    );
    terminal.current.then(
      (each) => each.focus(),
      () => setEnded('The terminal could not be loaded.'),
    );
  }, [shown]);

  const reconnect = (): void => {
    setEnded(undefined);
    // A browser does not try a failed import again.
    terminal.current?.then(
      (each) => each.connect(),
      () => location.reload(),
    );
  };

  return (
    <div class="console" hidden={!shown}>
      <Heading title="Console" summary="The same console as over SSH. Tab completes, and Shift+Tab leaves it." />
      {ended && (
        <div class="callout warn row" role="alert">
          {ended}
          <button type="button" class="push" onClick={reconnect}>
            Open a new console
          </button>
        </div>
      )}
      <div class="card screen">
        <div ref={host} />
      </div>
    </div>
  );
}
