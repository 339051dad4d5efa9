import { KnownSecrets, secretsOf } from '../lib/text/known-secrets.ts';
import type { Parts } from './parts.ts';

/** The shell's names for the working folder. */
const FOLDER_VARIABLE = /^(OLD)?PWD$/;

/** The secrets of the container. The kernel holds them, so that they outlast the bundle that knew of them. */
export class Secrets extends KnownSecrets {
  constructor({ environment }: Pick<Parts, 'environment'>) {
    super();
    const variables = Object.entries(process.env).filter(([name]) => !FOLDER_VARIABLE.test(name));
    this.set(
      'cruet environment',
      variables.flatMap(([name, value = '']) => secretsOf(name, value)),
    );
    for (const [key, value] of environment.properties) this.noteProperty(key, value);
  }

  noteProperty(key: string, value = ''): void {
    this.set(`cruet property ${key}`, secretsOf(key, value));
  }
}
