import { execa, execaNode } from 'execa';

export async function answer() {
  process.env.GREETING = 'Hello';
  const { stdout } = await execa({ input: 'Ada' })`sh -c ${'echo "$GREETING, $(cat)"'}`;
  const { exitCode } = await execa('sh', ['-c', 'exit 3'], { reject: false });
  const { ipcOutput } = await execaNode(new URL('child.js', import.meta.url), { ipcInput: 21 });
  return { stdout, exitCode, ipcOutput };
}
