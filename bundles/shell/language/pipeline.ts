import { within } from '../../../lib/services/within.ts';
import { Cancelled, Failure, isCatchable } from '../failures.ts';
import { cancellation, throwIfCancelled } from '../io/cancellation.ts';
import { Pipe } from '../io/streams.ts';
import { LIMITS } from '../limits.ts';
import { type Frame, Outcome, report, show } from './frame.ts';
import type { Stage } from './syntax.ts';

/** How long a command that has printed nothing may go on once nobody reads it, so that its failure is still seen. */
const SILENT_GRACE_MS = 200;

type RunStage = (stage: Stage, frame: Frame) => Promise<Outcome>;

/** Runs the stages side by side. The outcome is that of the last, but a failure in any is a failure of all. */
export async function runPipeline(stages: readonly Stage[], frame: Frame, run: RunStage): Promise<Outcome> {
  if (stages[0] && stages.length === 1) return run(stages[0], frame);
  const { session } = frame;
  if (session.runningStages + stages.length > LIMITS.stages) {
    throw new Failure(`At most ${LIMITS.stages} commands can run at once in the pipes of a session`);
  }
  session.runningStages += stages.length;
  const errors: unknown[] = [];
  let outcome = Outcome.NOTHING;
  let previous: Writer | undefined;
  const running = stages.map(async (stage, index) => {
    const upstream = previous;
    const reading = { ...frame, stdin: upstream?.pipe ?? frame.stdin };
    try {
      if (index === stages.length - 1) {
        outcome = await run(stage, reading);
      } else {
        previous = startWriter(stage, reading, run);
        await previous.done;
      }
    } catch (error) {
      if (!(error instanceof Cancelled)) errors.push(error);
    }
    await upstream?.stop();
  });
  await Promise.all(running);
  session.runningStages -= stages.length;
  throwIfCancelled(frame.signal);
  throwIfCancelled(session.closing.signal);
  if (errors.length > 0) throw errors[0];
  return outcome;
}

interface Writer {
  readonly pipe: Pipe;
  readonly done: Promise<void>;
  /** Called when its reader has ended. */
  stop(): Promise<void>;
}

function startWriter(stage: Stage, outer: Frame, run: RunStage): Writer {
  const pipe = new Pipe();
  const { signal, cancel, detach } = cancellation(outer.signal);
  const frame = { ...outer, signal, stdout: pipe, ...(stage.pipesErrors && { stderr: pipe, failures: pipe }) };
  const write = async (): Promise<void> => {
    try {
      await show(await run(stage, frame), pipe);
    } catch (error) {
      if (stage.pipesErrors && isCatchable(error)) await report(error, frame);
      throw error;
    } finally {
      pipe.close();
      detach();
    }
  };
  const done = write();
  return {
    pipe,
    done,
    async stop() {
      pipe.close();
      if (!pipe.used) await within(SILENT_GRACE_MS, Promise.allSettled([done]));
      cancel();
    },
  };
}
