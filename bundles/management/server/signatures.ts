import type { MBean, MBeanOperation, MBeanParameter } from '../api.ts';
import { cited, invalid } from './errors.ts';
import { TYPES } from './types.ts';

/** One way to call an operation. */
export interface Signature {
  readonly name: string;
  readonly operation: MBeanOperation;
  readonly parameters: readonly (MBeanParameter & { readonly name: string })[];
  /** In Java's words. */
  readonly types: readonly string[];
  /** Such as `install(java.lang.String,boolean)`. */
  readonly text: string;
}

export function signaturesOf({ operations = {} }: MBean): Signature[] {
  return Object.entries(operations).flatMap(([name, overloads]) =>
    [overloads].flat().flatMap((operation) => {
      const all = Object.entries(operation.parameters ?? {}).map(([name, parameter]) => ({ ...parameter, name }));
      const required = all.findLastIndex(({ optional }) => !optional) + 1;
      return Array.from({ length: all.length - required + 1 }, (_, more) => {
        const parameters = all.slice(0, required + more);
        const types = parameters.map(({ type }) => TYPES[type].java);
        return { name, operation, parameters, types, text: `${name}(${types.join(',')})` };
      });
    }),
  );
}

/** `wanted` is a name, or a whole signature. */
function named(signatures: readonly Signature[], wanted: string): Signature[] {
  const text = wanted.replace(/\s/g, '');
  return signatures.filter((signature) => signature.name === text || signature.text === text);
}

/** A name alone will do for an overloaded operation if the number of arguments settles it. */
export function choose(signatures: readonly Signature[], wanted: string, argumentCount: number): Signature {
  const fitting = named(signatures, wanted).filter(({ parameters }) => parameters.length === argumentCount);
  if (fitting[0] && fitting.length === 1) return fitting[0];
  const known = named(signatures, wanted.replace(/\(.*/s, '')).map(({ text }) => text);
  if (known.length === 0) {
    const names = [...new Set(signatures.map(({ name }) => name))];
    throw invalid(`There is no operation ${cited(wanted)}. The operations are: ${names.join(', ') || 'none'}.`);
  }
  const cause = fitting.length > 1 ? 'is overloaded' : `does not take ${argumentCount} argument(s)`;
  throw invalid(`${cited(wanted)} ${cause}. Give one of these signatures: ${known.join(', ')}.`);
}
