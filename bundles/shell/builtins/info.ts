import { escapeControls } from '../../../lib/text/log-format.ts';
import { bold, plain } from '../text/style.ts';
import { builtin } from './builtin.ts';

export const info = builtin({
  name: 'info',
  description: 'Describes the container, its process and its machine',
  listing: true,
  async run({ colour }, { session: { framework } }) {
    const [os, v8] = await Promise.all([import('node:os'), import('node:v8')]);
    const { rss, heapUsed, heapTotal } = process.memoryUsage();
    const facts = {
      version: framework.version,
      name: framework.properties.get('karaf.name') ?? 'root',
      home: framework.paths.home,
      base: framework.paths.base,
      startLevel: framework.startLevel,
      bundles: framework.bundles().length,
      node: process.versions.node,
      pid: process.pid,
      uptimeSeconds: Math.floor(process.uptime()),
      memory: { rss, heapUsed, heapTotal, heapLimit: v8.getHeapStatistics().heap_size_limit },
      system: `${os.type()} ${os.release()}`,
      architecture: process.arch,
      processors: os.availableParallelism(),
    };
    const sections = {
      Cruet: {
        'Cruet version': facts.version,
        Instance: facts.name,
        Home: facts.home,
        Base: facts.base,
        'Start level': facts.startLevel,
        Bundles: facts.bundles,
      },
      Process: { 'Node.js': facts.node, Pid: facts.pid, Uptime: duration(facts.uptimeSeconds) },
      Memory: {
        Resident: megabytes(rss),
        'Heap used': megabytes(heapUsed),
        'Heap reserved': megabytes(heapTotal),
        'Heap limit': megabytes(facts.memory.heapLimit),
      },
      'Operating system': { Name: facts.system, Architecture: facts.architecture, Processors: facts.processors },
    };
    const lines = Object.entries(sections).flatMap(([title, rows]) => [
      (colour ? bold : plain)(title),
      ...Object.entries(rows).map(([label, value]) => `  ${label.padEnd(18)}${escapeControls(String(value))}`),
    ]);
    return { text: lines.join('\n'), json: facts };
  },
});

function megabytes(bytes: number): string {
  return `${(bytes / 2 ** 20).toFixed(1)} MB`;
}

function duration(seconds: number): string {
  const days = Math.floor(seconds / 86_400);
  return (days > 0 ? `${days} d ` : '') + new Date(seconds * 1000).toISOString().slice(11, 19);
}
