import { join } from 'node:path';
import { CruetError, messageOf } from 'cruet';
import type { ForwardedAgent } from 'cruet/ssh';
import type { AnyAuthMethod, BaseAgent, GetStreamCallback, KeyboardInteractiveAuthMethod, Prompt } from 'ssh2';
import agents from 'ssh2/lib/agent.js';
import { userHome } from '../../lib/files/user-home.ts';
import { privateText } from '../../lib/ssh/key-encoding.ts';
import { KEY_LOCKED, readPrivateKey } from '../../lib/ssh/key-files.ts';
import { type Operator, plain } from './operator.ts';

const USUAL_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa', 'id_dsa'];
const PASSWORD_TRIES = 3;

export interface Credentials {
  readonly user: string;
  readonly password?: string | undefined;
  /** In place of the usual files in ~/.ssh. */
  readonly keyFile?: string | undefined;
  readonly forwardedAgent?: ForwardedAgent | undefined;
  /** Whether the agent and the keys of the account that runs this process may be used. */
  readonly useOwnKeys: boolean;
}

export interface Negotiation {
  readonly operator: Operator;
  /** Whether the server takes this method, as it said last. */
  offers(method: string): boolean;
  /** Set once the server is known to be the local container. */
  localKey: string | undefined;
  fail(error: unknown): void;
}

/** What to try next, each time the server has refused: agents, then keys, then a password. */
export async function* attempts(credentials: Credentials, negotiation: Negotiation): AsyncGenerator<AnyAuthMethod> {
  const { user: username, password, keyFile, forwardedAgent, useOwnKeys } = credentials;
  const { operator, offers } = negotiation;
  async function* withKey(path: string, named: boolean): AsyncGenerator<AnyAuthMethod> {
    const key = offers('publickey') && (await loadKey(path, named, operator));
    if (key) yield { type: 'publickey', username, key };
  }

  yield { type: 'none', username };
  // Someone who names a password or a key wants to know whether that one works.
  if (negotiation.localKey && password === undefined && !keyFile) yield* withKey(negotiation.localKey, false);
  const ownAgent = useOwnKeys && process.env.SSH_AUTH_SOCK;
  for (const agent of [forwardedAgent && asAgent(forwardedAgent), ownAgent]) {
    if (agent && offers('publickey')) yield { type: 'agent', username, agent };
  }
  const home = useOwnKeys && userHome();
  if (keyFile) yield* withKey(keyFile, true);
  else if (home) for (const name of USUAL_KEYS) yield* withKey(join(home, '.ssh', name), false);

  if (password === undefined) yield* askedPasswords(username, negotiation);
  else if (offers('password')) yield { type: 'password', username, password };
  else if (offers('keyboard-interactive')) yield dialogue(username, negotiation, async () => password);
}

async function* askedPasswords(username: string, negotiation: Negotiation): AsyncGenerator<AnyAuthMethod> {
  const { operator, offers } = negotiation;
  let tries = 0;
  const ask = async ({ prompt, echo }: Prompt): Promise<string> => {
    const answer = await operator.ask(plain(prompt), { hidden: !echo });
    if (answer === undefined) throw new CruetError('SSH_LOGIN_FAILED', 'The login was cancelled');
    return answer;
  };
  if (!operator.canAnswer) return;
  // Some servers name this method and then have nothing to ask.
  for (let asked = true; asked && tries < PASSWORD_TRIES && offers('keyboard-interactive'); tries += Number(asked)) {
    asked = false;
    yield dialogue(username, negotiation, (prompt) => {
      asked = true;
      return ask(prompt);
    });
  }
  for (; tries < PASSWORD_TRIES && offers('password'); tries++) {
    yield { type: 'password', username, password: await ask({ prompt: 'Password: ' }) };
  }
}

function dialogue(
  username: string,
  { operator, fail }: Negotiation,
  answer: (prompt: Prompt) => Promise<string>,
): KeyboardInteractiveAuthMethod {
  const answerAll = async (prompts: readonly Prompt[]): Promise<string[]> => {
    const answers: string[] = [];
    for (const prompt of prompts) answers.push(await answer(prompt));
    return answers;
  };
  return {
    type: 'keyboard-interactive',
    username,
    prompt(_title, instructions, _language, prompts, finish) {
      if (instructions) operator.notify(plain(instructions));
      answerAll(prompts).then(finish).catch(fail);
    },
  };
}

/** A key that cannot be used is skipped: aloud if the user named it. */
async function loadKey(path: string, named: boolean, operator: Operator): Promise<string | undefined> {
  try {
    const key = await readPrivateKey(path).catch(async (error) => {
      if (!named || error.code !== KEY_LOCKED || !operator.canAnswer) throw error;
      return readPrivateKey(path, await operator.ask(`Passphrase for ${path}: `, { hidden: true }));
    });
    if (!key && named) throw new Error('there is no such file');
    if (key) operator.trace(`Offering the key ${path}`);
    return key && privateText(key);
  } catch (error) {
    operator[named ? 'notify' : 'trace'](`Skipping the key ${path}: ${messageOf(error)}`);
    return undefined;
  }
}

function asAgent(forwarded: ForwardedAgent): BaseAgent {
  const getStream = (done: GetStreamCallback): void => {
    forwarded.connect().then((stream) => done(undefined, stream), done);
  };
  return Object.assign(new agents.OpenSSHAgent(''), { getStream });
}
