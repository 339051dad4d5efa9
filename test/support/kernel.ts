import { mkdirSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { Kernel } from '../../core/kernel.ts';
import { readEnvironment } from '../../core/launch/environment.ts';
import { findPaths } from '../../core/launch/paths.ts';
import { temporaryFolder } from './programs.ts';

/** A real kernel in this process, with no standard bundle. `add` installs and starts a bundle made of functions. */
export async function bootKernel({ base = temporaryFolder(), properties = {} } = {}) {
  const paths = findPaths({ KARAF_BASE: base });
  mkdirSync(paths.deploy, { recursive: true });
  const kernel = new Kernel(readEnvironment(paths, new Map(Object.entries(properties))));
  onTestFinished(() => kernel.stop());
  const add = async (name, start, { stop = undefined, options = { start: true }, ...manifest } = {}) => {
    const whole = { name, symbolicName: name, version: '1.0.0', requires: {}, isolation: 'none', ...manifest };
    return (await kernel.parts.operations.installModule(whole, { start, stop }, options)).view;
  };
  const log = [];
  kernel.parts.logs.tap = (entry) => log.push(`${entry.level} ${entry.message}`);
  await kernel.boot();
  /** Starts an empty bundle and gives its context. */
  const contextOf = async (name) => {
    let context: unknown;
    await add(name, (given) => (context = given));
    return context;
  };
  return { kernel, base, framework: kernel.parts.framework, add, contextOf, log };
}
