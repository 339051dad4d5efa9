import type { AnyNode } from 'acorn';
import { applyEdits, type Edit, parse, walk } from './syntax.ts';

/** Stands for `import` in `import()` and `import.meta`. It is as long, so columns stay. */
export const IMPORT = '$mport';

const IMPORT_CALL = /(?<![\w$.])import(?=\s*(\(|\/[*/]))/g;
/** Such as the `{import('x').Y}` of JSDoc, which would otherwise have most packages parsed. */
const LINE_OF_COMMENT = /^\s*(\/\/|(\/\*|\*\s)(?!.*\*\/))/;

/** Whether a script may call `import()`, itself or in code that it makes from a string. */
export function mayImport(text: string): boolean {
  if (!text.includes('import')) return false;
  for (const { index } of text.matchAll(IMPORT_CALL)) {
    const before = text.slice(text.lastIndexOf('\n', index) + 1, index);
    if (!LINE_OF_COMMENT.test(before)) return true;
  }
  return false;
}

/** Whether a file may make code that imports from a string, as is done to hide an import from a compiler. */
export function mayHideImport(text: string): boolean {
  return (
    text.includes('import') &&
    /\b(Function|eval)\)?\s*\(/.test(text) &&
    /["'`][^"'`\n]*(?<![\w$.])import\s*\(/.test(text)
  );
}

/** The edits that send a node's `import` to the run's loader. */
export function importEdits(node: AnyNode, hidesImport: boolean): Edit[] {
  if (node.type === 'ImportExpression' || (node.type === 'MetaProperty' && node.meta.name === 'import')) {
    return [[node.start, node.start + IMPORT.length, IMPORT]];
  }
  if (!hidesImport || node.type !== 'CallExpression') return [];
  const callee = node.callee.type === 'SequenceExpression' ? node.callee.expressions.at(-1) : node.callee;
  const [code] = node.arguments;
  if (callee?.type !== 'Identifier' || callee.name !== 'eval' || !code || code.type === 'SpreadElement') return [];
  if (callee !== node.callee) return [[callee.start, callee.end, `${IMPORT}.eval`]];
  return [
    [code.start, code.start, `${IMPORT}.redirect(`],
    [code.end, code.end, ')'],
  ];
}

export function redirectImports(text: string, file: string): string {
  if (!mayImport(text)) return text;
  const hidesImport = mayHideImport(text);
  const edits: Edit[] = [];
  walk(parse(text, 'commonjs', file), (node) => edits.push(...importEdits(node, hidesImport)));
  return applyEdits(text, edits);
}
