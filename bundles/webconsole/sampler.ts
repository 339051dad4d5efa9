import type { Scope } from 'cruet';
import { HISTORY_SECONDS, type ProcessFigures, type Sample } from './protocol.ts';

const TICK_MS = 20;
const SAMPLE_MS = 1000;

/**
 * Measures the process each second, while a page is open and for as long after as the charts look back. The delay is
 * how late a timer's ticks come: Node's own histogram misses a stall that begins just after it is reset.
 */
export class Sampler {
  readonly #samples: Sample[] = [];
  readonly #delays: number[] = [];
  #timer: NodeJS.Timeout | undefined;
  #idleSeconds = 0;
  #lastTick = 0;
  #lastSample = clocks();

  constructor(scope: Scope) {
    scope.add(() => this.#stop());
  }

  keepRunning(): void {
    this.#idleSeconds = 0;
    if (this.#timer) return;
    this.#lastSample = clocks();
    this.#lastTick = this.#lastSample.time;
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
  }

  figures(afterTime: number): ProcessFigures {
    this.keepRunning();
    const samples = this.#samples.filter(({ time }) => time > afterTime);
    return { node: process.version, uptimeSeconds: process.uptime(), samples };
  }

  #tick(): void {
    const now = performance.now();
    this.#delays.push(Math.max(0, now - this.#lastTick - TICK_MS));
    this.#lastTick = now;
    if (now - this.#lastSample.time >= SAMPLE_MS) this.#sample();
  }

  #sample(): void {
    const now = clocks();
    const delays = this.#delays.splice(0);
    const { rss, heapUsed } = process.memoryUsage();
    this.#samples.push({
      time: Date.now(),
      rss,
      heapUsed,
      delayMean: delays.reduce((sum, delay) => sum + delay) / delays.length,
      delayMax: Math.max(...delays),
      cpu: (100 * (now.cpuMs - this.#lastSample.cpuMs)) / (now.time - this.#lastSample.time),
    });
    this.#samples.splice(0, this.#samples.length - HISTORY_SECONDS);
    this.#lastSample = now;
    if (++this.#idleSeconds > HISTORY_SECONDS) this.#stop();
  }

  #stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#samples.length = 0;
  }
}

function clocks(): { time: number; cpuMs: number } {
  const { user, system } = process.cpuUsage();
  return { time: performance.now(), cpuMs: (user + system) / 1000 };
}
