export type Class = new (...args: never[]) => unknown;

export interface Parameter {
  readonly name: string;
  readonly token: unknown;
}

/** Where tsyringe's parameter decorators leave their tokens, by position. */
const TOKENS = 'injectionTokens';
/** What TypeScript's `emitDecoratorMetadata` records for a type that is no class. */
const NOT_CLASSES: unknown[] = [Object, String, Number, Boolean, Array, Function, Promise, Symbol, BigInt];

type Tokens = Readonly<Record<number, { token: unknown }>>;

/** The injected parameters of a class's constructor. Throws for one that tsyringe would silently leave undefined. */
export function parametersOf(target: Class): Parameter[] {
  const owner = constructorOwnerOf(target);
  const tokens: Tokens = Reflect.getOwnMetadata(TOKENS, owner) ?? {};
  const types: unknown[] = Reflect.getOwnMetadata('design:paramtypes', owner) ?? [];
  if (owner !== target) Reflect.defineMetadata(TOKENS, tokens, target);

  const declared = declaredParametersOf(owner);
  const count = Math.max(owner.length, declared.length, ...Object.keys(tokens).map((at) => Number(at) + 1));
  return Array.from({ length: count }).flatMap((_, at) => {
    const text = declared[at] ?? '';
    const identifier = /^[\p{ID_Continue}$]+/u.exec(text)?.[0];
    const token = tokens[at]?.token ?? (NOT_CLASSES.includes(types[at]) ? undefined : types[at]);
    if (token !== undefined) return { name: identifier ?? String(at + 1), token };
    const which = `Parameter ${at + 1}${identifier ? `, "${identifier}",` : ''} of ${target.name}'s constructor`;
    if (tokens[at]) throw new TypeError(`${which} injects undefined. Look for files that import each other`);
    if (at >= owner.length && (text === '' || /=|^\.\.\./.test(text))) return [];
    throw new TypeError(`${which} has no @inject. Put @inject(Key) before it, or give it a default value`);
  });
}

/** A class with no constructor of its own is injected as the class that it extends is. */
function constructorOwnerOf(target: Class): Class {
  const source = String(target);
  const hasOwn = /\bconstructor\s*\(/.test(source) && !source.includes('super(...arguments)');
  if (hasOwn || Reflect.hasOwnMetadata(TOKENS, target) || !Reflect.hasMetadata(TOKENS, target)) return target;
  return constructorOwnerOf(Object.getPrototypeOf(target));
}

/** The text of each parameter. A nested class may have a constructor too; the class's own is the least nested. */
function declaredParametersOf(target: Class): string[] {
  const source = String(target).replace(/\/\*.*?\*\/|(["'`])(?:\\.|(?!\1)[^\\\n])*\1|\/\/[^\n]*/gs, '');
  const depthAt = (at: number): number => source.slice(0, at).split('{').length - source.slice(0, at).split('}').length;
  const opening = [...source.matchAll(/(?<![.\w$])constructor\s*\(/g)].find(({ index }) => depthAt(index) === 1);
  if (!opening) return [];
  const parameters = [''];
  let depth = 0;
  for (const character of source.slice(opening.index + opening[0].length)) {
    if ('([{'.includes(character)) depth++;
    if (')]}'.includes(character) && --depth < 0) break;
    if (character === ',' && depth === 0) parameters.push('');
    else parameters[parameters.length - 1] += character;
  }
  return parameters.map((text) => text.trim()).filter((text) => text !== '');
}
