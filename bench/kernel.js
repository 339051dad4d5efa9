// The kernel in this process: services, and the lifecycle of bundles that live in memory.
import { mkdirSync } from 'node:fs';
import { Context } from 'cordis';
import { prepareFelix } from './support/felix.js';
import { harness } from './support/harness.js';
import { alternate, millisecondsOf, printRatio } from './support/measure.js';

const SERVICES = 10_000;
const BUNDLES = 1000;
const Task = harness.serviceKey('Task');

async function bootKernel(cleanup) {
  const paths = harness.findPaths({ KARAF_BASE: harness.temporaryFolder(cleanup) });
  mkdirSync(paths.deploy);
  const kernel = new harness.Kernel(harness.readEnvironment(paths));
  cleanup(() => kernel.stop());
  await kernel.boot();
  const add = async (name, start) => {
    const manifest = { name, symbolicName: name, version: '1.0.0', requires: {}, isolation: 'none' };
    return (await kernel.parts.operations.installModule(manifest, { start }, { start: true })).view;
  };
  const contextOf = (name) => new Promise((resolve) => void add(name, resolve));
  return { add, contextOf, framework: kernel.parts.framework };
}

/** As the Java peer does it: a second to warm up, and a second to measure. */
async function microsPerCall(operation) {
  let micros = 0;
  for (let round = 0; round < 2; round++) {
    const start = performance.now();
    let calls = 0;
    while (performance.now() - start < 1000) {
      for (let n = 0; n < 10; n++) {
        const pending = operation(calls++);
        if (pending) await pending;
      }
    }
    micros = ((performance.now() - start) * 1000) / calls;
  }
  return micros;
}

export async function services(cleanup) {
  const felix = prepareFelix(cleanup);
  const { contextOf } = await bootKernel(cleanup);
  let round = 0;
  const results = await alternate(5, {
    async ours() {
      const context = await contextOf(`round-${round++}`);
      const service = () => {};
      const cycle = (turn) => context.provide(Task, service, { name: `s${turn}` }).close();
      const register = await microsPerCall(cycle);
      for (let n = 0; n < SERVICES; n++) context.provide(Task, service, { name: `s${n}` });
      const lookUp = await microsPerCall((turn) => {
        if (context.references(Task.filter(`(name=s${(turn * 7919) % SERVICES})`)).length !== 1)
          throw new Error('Lost');
      });
      const crowded = await microsPerCall(cycle);
      await context.bundle.uninstall();
      return { register, lookUp, crowded };
    },
    theirs: () => JSON.parse(felix('services', String(SERVICES))),
  });
  const of = (name) => ({
    ours: results.ours.map((each) => each[name]),
    theirs: results.theirs.map((each) => each[name]),
    unit: 'µs',
    peer: 'Felix',
  });
  printRatio('Look-up by an equality filter among 10,000 services', { ...of('lookUp'), atLeast: 1000 });
  printRatio('Registering and removing a service', { ...of('register'), atLeast: 1 });
  printRatio('The same among 10,000', { ...of('crowded'), atLeast: 1 });
}

export async function lifecycle(cleanup) {
  const { add, framework } = await bootKernel(cleanup);
  const names = Array.from({ length: BUNDLES }, (_, n) => `s${n}`);
  const expectCount = (count, expected) => {
    if (count !== expected) throw new Error(`${count} services where there should be ${expected}`);
  };
  const sides = {
    // A Cordis plugin has no installed state, so our time includes installing and uninstalling.
    ours: () =>
      millisecondsOf(async () => {
        const bundles = [];
        for (const name of names)
          bundles.push(await add(name, (context) => context.provide(harness.serviceKey(name), {})));
        expectCount(framework.services().length, BUNDLES);
        for (const bundle of bundles) await bundle.uninstall();
        expectCount(framework.services().length, 0);
      }),
    async theirs() {
      const root = new Context();
      await root.start();
      return millisecondsOf(async () => {
        const forks = names.map((name) => root.plugin({ name, apply: (context) => context.set(name, {}) }));
        await root.lifecycle.flush();
        expectCount(names.filter((name) => root.get(name)).length, BUNDLES);
        for (const fork of forks) fork.dispose();
        await root.lifecycle.flush();
        expectCount(names.filter((name) => root.get(name)).length, 0);
      });
    },
  };
  await alternate(2, sides);
  const times = await alternate(7, sides);
  printRatio('Starting and stopping 1,000 bundles with a service each', {
    ...times,
    unit: 'ms',
    peer: 'Cordis',
    atLeast: 2,
  });
}

export async function call(cleanup) {
  class Counter {
    total = 0;
    add(amount) {
      this.total = (this.total + amount) & 0xffff;
    }
  }
  const { contextOf } = await bootKernel(cleanup);
  (await contextOf('provider')).provide(Task, new Counter());
  const user = await contextOf('user');
  const { counter } = await new Promise((resolve) => user.use({ counter: Task }, resolve));
  const CALLS = 50_000_000;
  // A loop of its own for each, so that neither shapes the other's machine code.
  const timed = (target, label) => {
    const loop = new Function('target', `for (let n = 0; n < ${CALLS}; n++) target.add(n); // ${label}`);
    return async () => ((await millisecondsOf(() => loop(target))) * 1e6) / CALLS;
  };
  const times = await alternate(11, { ours: timed(counter, 'service'), theirs: timed(new Counter(), 'plain') });
  printRatio("A call to another bundle's service", { ...times, unit: 'ns', peer: 'plain', atMost: 1.1 });
}
