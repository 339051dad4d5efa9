import { expect } from 'vitest';

/** The source of a bundle whose `<name>:say` gives `answer`, an expression. `before` runs in `start`, `top` at the top level. */
export function speaker(name, answer, { before = '', top = '' } = {}) {
  return `import { Command } from 'cruet/shell';
${top}
export async function start(context) {
  ${before}
  context.provide(Command, { scope: '${name}', name: 'say', description: 'Answers', run: async (call) => ${answer} });
}
`;
}

/** The files of a folder bundle in deploy/. */
export function folderBundle(name, source, cruet = {}, more = {}) {
  return {
    [`deploy/${name}/package.json`]: { name, version: '1.0.0', cruet, ...more },
    [`deploy/${name}/index.ts`]: source,
  };
}

export function waitForState(container, name, state) {
  return expect.poll(async () => (await container.bundle(name))?.state).toBe(state);
}

export function waitForAnswer(container, name, answer) {
  return expect.poll(async () => (await container.ssh(`${name}:say`)).stdout).toBe(`${answer}\n`);
}

export function waitForLog(container, text) {
  return expect.poll(() => container.log()).toMatch(text);
}
