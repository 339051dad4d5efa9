import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Store, useStore } from '../store.ts';

interface Question {
  readonly title: string;
  readonly body: ComponentChildren;
  /** The label of the button that says yes. */
  readonly verb: string;
  readonly dangerous?: boolean;
}

const asked = new Store<(Question & { answer(yes: boolean): void }) | undefined>(undefined);

export function confirm(question: Question): Promise<boolean> {
  asked.value?.answer(false);
  return new Promise((answer) => asked.set({ ...question, answer }));
}

export function Confirmation() {
  const question = useStore(asked);
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), [question]);
  if (!question) return null;
  const finish = (): void => {
    question.answer(dialog.current?.returnValue === 'yes');
    asked.set(undefined);
  };
  return (
    <dialog key={question} ref={dialog} aria-labelledby="question" onClose={finish}>
      <h2 id="question">{question.title}</h2>
      {question.body}
      <div class="row end">
        <button type="button" onClick={() => dialog.current?.close()}>
          Cancel
        </button>
        <button
          type="button"
          class={question.dangerous ? 'danger' : 'primary'}
          onClick={() => dialog.current?.close('yes')}
        >
          {question.verb}
        </button>
      </div>
    </dialog>
  );
}
