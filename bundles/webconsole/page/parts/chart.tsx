import { useState } from 'preact/hooks';
import type { Sample } from '../../protocol.ts';
import { clockTime } from '../format.ts';

const WIDTH = 600;
const HEIGHT = 100;

interface ChartProperties {
  readonly title: string;
  readonly unit: string;
  /** The least top of the scale, so that noise does not look like an event. */
  readonly floor: number;
  readonly minutes: number;
  readonly samples: readonly Sample[];
  readonly series: Readonly<Record<string, (sample: Sample) => number>>;
}

/** The next number up that halves into a round one. */
function roundUp(value: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(value));
  return magnitude * ([1, 2, 3, 4, 6, 8].find((step) => step * magnitude >= value) ?? 10);
}

export function Chart({ title, unit, floor, minutes, samples, series }: ChartProperties) {
  const [pointer, setPointer] = useState<number>();
  const end = samples.at(-1)?.time ?? 0;
  const xOf = ({ time }: Sample): number => WIDTH * (1 - (end - time) / (minutes * 60_000));
  const shown = samples.filter((sample) => xOf(sample) >= 0);
  const lines = Object.entries(series);
  const top = roundUp(Math.max(floor, ...lines.flatMap(([, measure]) => shown.map(measure))));
  const pointed = pointer === undefined ? undefined : shown.find((sample) => xOf(sample) >= pointer);
  const reading = pointed ?? shown.at(-1);

  return (
    <figure class="card chart">
      <figcaption>
        <h2>
          {title} <small>{pointed && clockTime(pointed.time)}</small>
        </h2>
        {lines.map(([name, measure], index) => (
          <span key={name} class={`legend series-${index}`}>
            {name} <strong>{reading ? `${measure(reading).toFixed(1)} ${unit}` : '–'}</strong>
          </span>
        ))}
      </figcaption>
      <div class="y-axis" aria-hidden="true">
        <span>{top}</span>
        <span>{top / 2}</span>
        <span>0</span>
      </div>
      <svg
        viewBox={`0 0 ${WIDTH} ${HEIGHT}`}
        preserveAspectRatio="none"
        role="img"
        aria-label={`${title} over the last ${minutes} min`}
        onPointerMove={({ offsetX, currentTarget }) => setPointer((WIDTH * offsetX) / currentTarget.clientWidth)}
        onPointerLeave={() => setPointer(undefined)}
      >
        <path class="grid" d={[0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}H${WIDTH}`).join('')} />
        {shown.length > 0 &&
          lines.map(([name, measure], index) => {
            const line = `M${shown.map((sample) => `${xOf(sample)} ${HEIGHT * (1 - measure(sample) / top)}`).join('L')}`;
            return (
              <g key={name} class={`series-${index}`}>
                <path class="area" d={`${line}V${HEIGHT}H${xOf(shown[0] as Sample)}z`} />
                <path class="line" d={line} />
              </g>
            );
          })}
        {pointed && <path class="cursor" d={`M${xOf(pointed)} 0V${HEIGHT}`} />}
      </svg>
      <div class="x-axis" aria-hidden="true">
        <span>{minutes} min ago</span>
        <span>now</span>
      </div>
    </figure>
  );
}
