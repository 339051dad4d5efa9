import type { LogRecord } from 'cruet/log';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { API } from '../../protocol.ts';
import { lockout } from '../client.ts';
import { clockTime, dateTime, matches } from '../format.ts';
import { Heading, Search, Toggle } from '../parts/controls.tsx';
import { Empty } from '../parts/placeholders.tsx';

const MAX_RECORDS = 1000;
const BATCH_MS = 150;
const RETRY_MS = 2000;
const LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL'];

interface Feed {
  readonly records: readonly LogRecord[];
  readonly live: boolean;
  /** The last thing that `log:tail` said besides entries. */
  readonly remark?: string;
}

const keyOf = ({ time, sequence }: LogRecord): string => `${time} ${sequence}`;

/** Follows the log through outages. Entries from before one are kept: they may say what caused it. */
function useFeed(): Feed {
  const [feed, setFeed] = useState<Feed>({ records: [], live: false });
  useEffect(() => {
    const records = new Map<string, LogRecord>();
    let source: EventSource;
    let remark: string | undefined;
    let batch: ReturnType<typeof setTimeout> | undefined;
    let retry: ReturnType<typeof setTimeout> | undefined;
    const show = (): void => {
      batch ??= setTimeout(() => {
        batch = undefined;
        const latest = [...records.values()].sort((a, b) => a.time - b.time || a.sequence - b.sequence);
        for (const record of latest.splice(0, latest.length - MAX_RECORDS)) records.delete(keyOf(record));
        setFeed({ records: latest, live: source.readyState === EventSource.OPEN, remark });
      }, BATCH_MS);
    };
    const connect = (): void => {
      source = new EventSource(`${location.origin}${API}/log`);
      source.onopen = () => {
        remark = undefined;
        show();
      };
      source.onmessage = ({ data }: MessageEvent<string>) => {
        const record: LogRecord | undefined = data.startsWith('{') ? JSON.parse(data) : undefined;
        if (record) records.set(keyOf(record), record);
        else remark = data;
        show();
      };
      // The browser's own retry gives up at the first answer that is not a stream.
      source.onerror = () => {
        source.close();
        if (!lockout) retry = setTimeout(connect, RETRY_MS);
        show();
      };
    };
    connect();
    return () => {
      source.close();
      clearTimeout(batch);
      clearTimeout(retry);
    };
  }, []);
  return feed;
}

export function LogView() {
  const feed = useFeed();
  const [query, setQuery] = useState('');
  const [lowest, setLowest] = useState(0);
  const [held, setHeld] = useState<readonly LogRecord[]>();
  const pane = useRef<HTMLDivElement>(null);
  const atEnd = useRef(true);
  const records = held ?? feed.records;
  const shown = records.filter(
    ({ level, logger, bundle, message, fields }) =>
      LEVELS.indexOf(level) >= lowest && matches(query, logger, bundle.name, message, fields),
  );
  useLayoutEffect(() => {
    if (atEnd.current) pane.current?.scrollTo(0, pane.current.scrollHeight);
  });
  const state = held ? 'Paused' : feed.live ? 'Live' : 'Connecting…';

  return (
    <>
      <Heading title="Log" summary={`${state} · ${shown.length} of the latest ${records.length} entries`}>
        <Toggle label="Pause" value={!!held} onChange={(paused) => setHeld(paused ? feed.records : undefined)} />
        <select aria-label="Lowest level" onChange={({ currentTarget }) => setLowest(currentTarget.selectedIndex)}>
          {LEVELS.map((level, index) => (
            <option key={level}>{index === 0 ? 'All levels' : `${level} and up`}</option>
          ))}
        </select>
        <Search label="Filter entries" value={query} onChange={setQuery} />
      </Heading>
      {feed.remark && <p class="callout warn">{feed.remark}</p>}
      <div
        ref={pane}
        class="card log"
        role="log"
        aria-label="Log entries"
        aria-live="off"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it
        tabIndex={0}
        onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
          atEnd.current = scrollHeight - scrollTop - clientHeight < 40;
        }}
      >
        {shown.map((record) => (
          <Entry key={keyOf(record)} record={record} />
        ))}
        {shown.length === 0 && feed.live && (
          <Empty title={records.length > 0 ? 'No entry matches' : 'Nothing is logged yet'}>
            New entries appear here. Older ones are in <code>data/log/karaf.log</code>.
          </Empty>
        )}
      </div>
    </>
  );
}

function Entry({ record }: { record: LogRecord }) {
  const { time, level, logger, message, fields, stack } = record;
  return useMemo(
    () => (
      <div class={`entry ${level.toLowerCase()}`}>
        <time title={dateTime(time)}>{clockTime(time)}</time>
        <b>{level}</b>
        <span class="logger" title={logger}>
          {logger}
        </span>
        <div>
          {message} <span class="muted">{fields}</span>
          {stack && (
            <details>
              <summary>Stack trace</summary>
              {stack}
            </details>
          )}
        </div>
      </div>
    ),
    [],
  );
}
