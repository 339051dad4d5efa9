import { expect } from 'vitest';
import { waitForState } from '../support/bundles.ts';
import { HOME, run } from '../support/programs.ts';

const PROMPT = /^(karaf@root\(\)>|\$) /;
/** The usual ports, and the names of hosts: no example may run with one of these still in it. */
const ELSEWHERE = /\b(810\d|818\d|2379|localhost|other-host|example\.(org|com))\b|(@|:\/\/|-h )(?!127\.0\.0\.1\b)\w/;

/** A block's command lines. Where it has prompts, the other lines are output. */
export function linesOf(code) {
  const lines = code.replaceAll('\\\n', '').split('\n').filter(Boolean);
  const prompted = lines.filter((line) => PROMPT.test(line));
  return (prompted.length > 0 ? prompted : lines).map((line) => line.replace(PROMPT, ''));
}

/** Points lines at the test's own container, after the replacements given. */
function aimed(container, lines, replace) {
  const pairs = Object.entries({ ...replace, 8101: container.port, 8181: container.httpPort, localhost: '127.0.0.1' });
  return lines.map((line) => {
    const result = pairs.reduce((text, [from, to]) => text.replaceAll(from, to), line);
    expect(result).not.toMatch(ELSEWHERE);
    return result;
  });
}

/** Runs lines in one console, where each must succeed, and gives their output. */
export async function atConsole(container, lines, replace = {}) {
  const input = `${aimed(container, lines, replace).join('\n')}\n`;
  const { status, stdout, stderr } = await run('ssh', container.sshArgs({ flags: ['-T'] }), { input });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

/** The same in bash, in the base. Each line gets `input`, and OpenSSH's programs the container's key. */
export async function inShell(container, lines, { replace = {}, input = '' } = {}) {
  const clients = ['ssh', 'scp', 'sftp'].map(
    (name) => `${name}() { command ${name} -o BatchMode=yes ${container.sshOptions.join(' ')} "$@"; }`,
  );
  const preamble = [
    ...clients,
    `cruet() { "${process.execPath}" "${HOME}/bin/cruet.js" "$@"; }`,
    `curl() { command curl -q --noproxy '*' --fail -sS "$@"; }`,
  ];
  let output = '';
  for (const line of aimed(container, lines, { 'bin/client': `"${HOME}/bin/client"`, ...replace })) {
    const options = { cwd: container.base, env: container.env, input };
    const { status, stdout, stderr } = await run('bash', ['-c', [...preamble, line].join('\n')], options);
    expect(status, `${line}\n${stdout}${stderr}`).toBe(0);
    output += stdout;
  }
  return output;
}

export async function deploy(container, name, code) {
  container.write({ [`deploy/${name}.ts`]: code });
  await waitForState(container, name, 'Active');
}

/** Makes a bundle of some lines of a `start`. */
export function inStart(top, code) {
  return `${top}\nexport function start(context) {\n${code}}\n`;
}
