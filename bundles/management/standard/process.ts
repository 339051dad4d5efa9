import { availableParallelism, freemem, loadavg, type as osName, release, totalmem } from 'node:os';
import type { IntervalHistogram } from 'node:perf_hooks';
import type { BundleContext } from 'cruet';
import { defineOperation, type MBean, type MBeanAttribute, type MBeanTypes } from '../api.ts';
import { manager, runner, viewer } from './support.ts';

const WINDOW_MS = 1000;
const RESOLUTION_MS = 10;

function figure<Type extends 'string' | 'int' | 'long' | 'double' | 'composite'>(
  type: Type,
  description: string,
  get: () => MBeanTypes[Type] | Promise<MBeanTypes[Type]>,
): MBeanAttribute {
  return { ...viewer('shell:info'), type, description, get } as MBeanAttribute;
}

/** Measures at most once a window, so that several readers get the same figure and not slivers of it. */
function windowed<T>(measure: () => T): () => T {
  let last: { time: number; value: T } | undefined;
  return () => {
    if (!last || performance.now() - last.time >= WINDOW_MS) last = { time: performance.now(), value: measure() };
    return last.value;
  };
}

function cpuMicroseconds(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** In cores, since the last measure; the first is since the process began. */
function cpuLoad(): () => number {
  let before = { used: 0, time: 0 };
  return windowed(() => {
    const now = { used: cpuMicroseconds(), time: performance.now() * 1000 };
    const load = (now.used - before.used) / (now.time - before.time);
    before = now;
    return load;
  });
}

/** The monitor wakes the process a hundred times a second, so it begins with the first reading. */
function eventLoopDelay(context: BundleContext): () => object {
  let histogram: IntervalHistogram | undefined;
  context.add(() => histogram?.disable());
  const delay = (nanoseconds: number): number => Math.max(0, (nanoseconds || 0) / 1e6 - RESOLUTION_MS);
  return windowed(() => {
    histogram ??= process.getBuiltinModule('node:perf_hooks').monitorEventLoopDelay({ resolution: RESOLUTION_MS });
    histogram.enable();
    const { mean, max } = histogram;
    const figures = {
      mean: delay(mean),
      p50: delay(histogram.percentile(50)),
      p99: delay(histogram.percentile(99)),
      max: delay(max),
    };
    histogram.reset();
    return figures;
  });
}

async function heapUsage(): Promise<object> {
  const heap = (await import('node:v8')).getHeapStatistics();
  return { init: -1, used: heap.used_heap_size, committed: heap.total_heap_size, max: heap.heap_size_limit };
}

function nonHeapUsage(): object {
  const { rss, heapTotal } = process.memoryUsage();
  const used = Math.max(0, rss - heapTotal);
  return { init: -1, used, committed: used, max: -1 };
}

/** The process in Node's terms, and under the names where tools made for Java look. */
export function processMBeans(context: BundleContext): MBean[] {
  const cores = cpuLoad();
  const uptime = figure('long', 'Milliseconds since the process began', () => Math.round(process.uptime() * 1000));
  const heap = figure('composite', 'The JavaScript heap, in bytes', heapUsage);
  return [
    {
      name: 'cruet:type=Process',
      description: 'Memory, CPU and event-loop delay of the process',
      attributes: {
        Memory: figure('composite', 'rss, heapTotal, heapUsed, external and arrayBuffers, in bytes', () =>
          process.memoryUsage(),
        ),
        CpuLoad: figure('double', 'The cores in use since the last reading', cores),
        CpuTime: figure('long', 'Milliseconds of CPU used', () => Math.round(cpuMicroseconds() / 1000)),
        EventLoopDelay: figure(
          'composite',
          'mean, p50, p99 and max since the last reading, in milliseconds',
          eventLoopDelay(context),
        ),
        Uptime: uptime,
      },
    },
    {
      name: 'java.lang:type=Memory',
      description: 'The memory of the process',
      attributes: {
        HeapMemoryUsage: heap,
        NonHeapMemoryUsage: figure('composite', 'Resident memory outside the heap, in bytes', nonHeapUsage),
      },
      operations: {
        gc: defineOperation({
          ...manager('bundle:leaks'),
          description: 'Collects garbage',
          readOnly: true,
          run: (_, call) => runner(context)(call, 'bundle:leaks'),
        }),
      },
    },
    {
      name: 'java.lang:type=OperatingSystem',
      description: 'The machine, and the share that the process takes',
      attributes: {
        Name: figure('string', 'The operating system', osName),
        Version: figure('string', 'Its release', release),
        Arch: figure('string', 'The kind of processor', () => process.arch),
        AvailableProcessors: figure('int', 'The cores that the process may use', availableParallelism),
        SystemLoadAverage: figure('double', 'The load over the last minute', () => loadavg()[0] ?? -1),
        ProcessCpuLoad: figure('double', 'The share of all cores in use, from 0 to 1', () =>
          Math.min(1, cores() / availableParallelism()),
        ),
        ProcessCpuTime: figure('long', 'Nanoseconds of CPU used', () => cpuMicroseconds() * 1000),
        TotalPhysicalMemorySize: figure('long', 'The memory of the machine, in bytes', totalmem),
        FreePhysicalMemorySize: figure('long', 'Its free part', freemem),
      },
    },
    {
      name: 'java.lang:type=Runtime',
      description: 'The Node.js runtime',
      attributes: {
        Pid: figure('long', 'The id of the process', () => process.pid),
        VmName: figure('string', 'The runtime', () => 'Node.js'),
        VmVersion: figure('string', 'Its version', () => process.versions.node),
        StartTime: figure('long', 'Milliseconds from the epoch to its start', () => Math.round(performance.timeOrigin)),
        Uptime: uptime,
      },
    },
  ];
}
