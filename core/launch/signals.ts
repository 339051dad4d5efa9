/** Scripts send these to other servers to have a log reopened or threads dumped. By default each would end Node. */
const IGNORED_SIGNALS = ['SIGUSR2', 'SIGQUIT', 'SIGALRM'] as const;

/** Keeps the signals that ask for no shutdown from ending the process, or from opening the inspector unnoticed. */
export function watchStraySignals(log: (level: 'info' | 'warn', message: string) => void): void {
  for (const signal of IGNORED_SIGNALS) {
    process.on(signal, () => log('info', `Got ${signal}, and goes on. SIGTERM shuts the container down.`));
  }
  // A listener for SIGUSR1 would replace Node's handler, which alone can reach a process whose event loop is frozen.
  process.on('internalMessage', (message: { cmd?: string } | undefined) => {
    if (message?.cmd !== 'NODE_DEBUG_ENABLED') return;
    log(
      'warn',
      `Node's inspector was opened on port ${process.debugPort}, as SIGUSR1 does. Whoever reaches that port can run ` +
        'any code here, until the process ends.',
    );
  });
}
