import { useRef } from 'preact/hooks';
import { HISTORY_SECONDS, type ProcessFigures, type Sample } from '../../protocol.ts';
import { read } from '../client.ts';
import { Chart } from '../parts/chart.tsx';
import { Heading } from '../parts/controls.tsx';
import { Pending, Problem } from '../parts/placeholders.tsx';
import { usePolled } from '../polling.ts';

const MEBIBYTE = 1024 * 1024;

export function ProcessView() {
  const known = useRef<readonly Sample[]>([]);
  const { data, error } = usePolled(
    async () => {
      const before = known.current;
      const figures = await read<ProcessFigures>(`process?after=${before.at(-1)?.time ?? 0}`);
      known.current = [...before, ...figures.samples].slice(-HISTORY_SECONDS);
      return { ...figures, samples: known.current };
    },
    'process',
    1000,
  );
  if (!data) return <Pending error={error} />;
  const { samples } = data;
  const shared = { samples, minutes: Math.max(1, Math.ceil(samples.length / 60)) };
  return (
    <>
      <Heading title="Process" summary={`Node ${data.node} · up for ${duration(data.uptimeSeconds)}`} />
      <Problem error={error} />
      <div class="charts">
        <Chart
          {...shared}
          title="Memory"
          unit="MiB"
          floor={10}
          series={{ Resident: ({ rss }) => rss / MEBIBYTE, 'Heap used': ({ heapUsed }) => heapUsed / MEBIBYTE }}
        />
        <Chart
          {...shared}
          title="Event-loop delay"
          unit="ms"
          floor={20}
          series={{ Worst: ({ delayMax }) => delayMax, Mean: ({ delayMean }) => delayMean }}
        />
        <Chart {...shared} title="CPU" unit="%" floor={20} series={{ 'Of one core': ({ cpu }) => cpu }} />
      </div>
    </>
  );
}

function duration(seconds: number): string {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 24) return `${Math.floor(hours / 24)} d ${hours % 24} h`;
  return hours > 0 ? `${hours} h ${minutes % 60} min` : `${minutes} min ${Math.floor(seconds % 60)} s`;
}
