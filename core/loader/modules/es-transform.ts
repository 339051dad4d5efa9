// Turns an ES module into the body of a generator, line for line. `vm.SourceTextModule` would need no such thing, but
// it takes a flag, cannot link synchronously on Node 20, and never frees its code there.
import type * as Ast from 'acorn';
import { library } from '../libraries.ts';
import { importEdits, mayHideImport } from './dynamic-import.ts';
import { applyEdits, type Edit, walk } from './syntax.ts';

/** The function through which a module offers its exports and takes its imports. */
export const LINK = '$$link';
const DEFAULT = '$$default';
/** Brings the variables that `eval` sees up to date, and passes its argument on. */
const BEFORE_EVAL = '$$beforeEval';
const GAP = String.raw`(?:\s|/\*[^]*?\*/|//.*)*`;
const EXPORT_DEFAULT = new RegExp(`export${GAP}default`, 'y');
const FUNCTION_HEAD = new RegExp(`(async${GAP})?function(${GAP}\\*)?`, 'y');
/** What CommonJS has and an ES module lacks. */
const COMMONJS_NAMES = ['require', '__dirname', '__filename', 'module', 'exports'];

export interface ModuleRequest {
  readonly specifier: string;
  /** Of `with { type }`. */
  readonly type?: string;
  /** Its offset in the file. */
  readonly at: number;
}

/** A name of a requested module, by its place in `requests`. Without a name, the namespace. */
export interface ImportedName {
  readonly request: number;
  readonly name?: string;
}

export interface ModuleShape {
  readonly requests: readonly ModuleRequest[];
  readonly imports: readonly ImportedName[];
  /** Each name that one of its own variables is exported under, to the variable's place in `variables`. */
  readonly exports: ReadonlyMap<string, number>;
  /** For each, whether it can change once the module has run. */
  readonly variables: readonly { readonly changes: boolean }[];
  readonly reexports: ReadonlyMap<string, ImportedName>;
  /** The requests of its `export *`. */
  readonly stars: readonly number[];
  readonly awaits: boolean;
  /** The names of CommonJS that it uses without testing whether they exist. */
  readonly assumes: readonly string[];
}

export interface TransformedModule {
  readonly shape: ModuleShape;
  /**
   * An import is a plain variable, which is set before the module runs. One that is `live` becomes a call of the
   * exporter's getter instead, so it follows changes and throws when it is read too early. The prologue links and
   * yields, and has no line break.
   */
  render(live: readonly boolean[]): { prologue: string; body: string };
}

export function hasModuleSyntax({ body }: Ast.Program): boolean {
  return body.some(({ type }) => /^(Import|Export)/.test(type));
}

export function transformModule(text: string, program: Ast.Program): TransformedModule {
  return new Transform(text, program).result();
}

function getterOf(local: string): string {
  return `${local}$$`;
}

class Transform {
  readonly #text: string;
  readonly #program: Ast.Program;
  readonly #edits: Edit[] = [];
  readonly #requests: ModuleRequest[] = [];
  readonly #imports = new Map<string, ImportedName>();
  readonly #exports = new Map<string, string>();
  readonly #reexports = new Map<string, ImportedName>();
  readonly #stars: number[] = [];
  #hoistsDefault = false;

  constructor(text: string, program: Ast.Program) {
    this.#text = text;
    this.#program = program;
  }

  result(): TransformedModule {
    for (const statement of this.#program.body) this.#declare(statement);
    for (const [name, local] of this.#exports) {
      const imported = this.#imports.get(local);
      if (!imported) continue;
      this.#reexports.set(name, imported);
      this.#exports.delete(name);
    }
    const { awaits, parents } = this.#survey();
    const { assumes, changing, uses } = this.#findReferences(parents);
    const locals = [...new Set(this.#exports.values())];
    const shape = {
      requests: this.#requests,
      imports: [...this.#imports.values()],
      exports: new Map([...this.#exports].map(([name, local]) => [name, locals.indexOf(local)])),
      variables: locals.map((local) => ({ changes: changing.has(local) || changing.has('eval') })),
      reexports: this.#reexports,
      stars: this.#stars,
      awaits,
      assumes,
    };
    const naming = this.#hoistsDefault ? `({}).constructor.defineProperty(${DEFAULT},'name',{value:'default'});` : '';
    const imports = [...this.#imports.keys()].map((name) => ({
      name,
      isAssigned: changing.has(name),
      uses: uses.get(name) ?? [],
    }));
    return {
      shape,
      render: renderer(this.#text, this.#edits, { imports, locals, naming, hasEval: changing.has('eval') }),
    };
  }

  #declare(node: Ast.Program['body'][number]): void {
    // The semicolon keeps the statements before and after apart.
    const remove = (end = node.end): void => void this.#edits.push([node.start, end, ';']);
    if (node.type === 'ImportDeclaration') {
      const request = this.#request(node.source, node.attributes);
      for (const each of node.specifiers) {
        const name = each.type === 'ImportSpecifier' ? nameOf(each.imported) : 'default';
        this.#imports.set(each.local.name, each.type === 'ImportNamespaceSpecifier' ? { request } : { request, name });
      }
      remove();
    } else if (node.type === 'ExportAllDeclaration') {
      const request = this.#request(node.source, node.attributes);
      if (node.exported) this.#reexports.set(nameOf(node.exported), { request });
      else this.#stars.push(request);
      remove();
    } else if (node.type === 'ExportNamedDeclaration') {
      const request = node.source ? this.#request(node.source, node.attributes) : undefined;
      for (const { local, exported } of node.specifiers) {
        if (request === undefined) this.#exports.set(nameOf(exported), nameOf(local));
        else this.#reexports.set(nameOf(exported), { request, name: nameOf(local) });
      }
      for (const name of namesDeclaredBy(node.declaration)) this.#exports.set(name, name);
      remove(node.declaration?.start);
    } else if (node.type === 'ExportDefaultDeclaration') {
      this.#declareDefault(node);
    }
  }

  #declareDefault({ start, end, declaration }: Ast.ExportDefaultDeclaration): void {
    const keywordsEnd = this.#endOf(EXPORT_DEFAULT, start);
    const isDeclaration = declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration';
    const name = isDeclaration ? declaration.id?.name : undefined;
    this.#exports.set('default', name ?? DEFAULT);
    this.#hoistsDefault = name === undefined && declaration.type === 'FunctionDeclaration';
    if (this.#hoistsDefault) {
      const at = this.#endOf(FUNCTION_HEAD, declaration.start);
      this.#edits.push([at, at, ` ${DEFAULT}`]);
    }
    if (name !== undefined || this.#hoistsDefault) {
      this.#edits.push([start, keywordsEnd, ';']);
      return;
    }
    // As a property, an anonymous class or function gets the name "default".
    const last = this.#text[end - 1] === ';' ? end - 1 : end;
    this.#edits.push([start, keywordsEnd, `;const ${DEFAULT}={default:`], [last, last, '}.default;']);
  }

  #endOf(pattern: RegExp, start: number): number {
    pattern.lastIndex = start;
    pattern.test(this.#text);
    return pattern.lastIndex;
  }

  #request(source: Ast.Literal, attributes: readonly Ast.ImportAttribute[] = []): number {
    const type = attributes.find(({ key }) => nameOf(key) === 'type')?.value.value;
    return this.#requests.push({ specifier: String(source.value), type: type?.toString(), at: source.start }) - 1;
  }

  /** `parents` has the nodes around a name, where they bear on how it is rewritten. */
  #survey(): { awaits: boolean; parents: Map<number, Ast.AnyNode> } {
    const parents = new Map<number, Ast.AnyNode>();
    const hidesImport = mayHideImport(this.#text);
    let awaits = false;
    walk(this.#program, (node, _, inFunction) => {
      this.#edits.push(...importEdits(node, hidesImport), ...evalEdits(node));
      awaits ||= !inFunction && isAwait(node);
      if (node.type === 'NewExpression') parents.set(node.callee.start, node);
      else if (node.type === 'ExportSpecifier' || (node.type === 'Property' && node.shorthand))
        parents.set(node.start, node);
      else if (node.type === 'UnaryExpression' && node.operator === 'typeof' && node.argument.type === 'Identifier')
        parents.set(node.argument.start, node);
    });
    return { awaits, parents };
  }

  /** `changing` has the variables that a function assigns to, any import that is assigned to, and `eval` if that is used. */
  #findReferences(parents: ReadonlyMap<number, Ast.AnyNode>): {
    assumes: string[];
    changing: Set<string>;
    uses: Map<string, Edit[]>;
  } {
    const options = { ecmaVersion: 2026, sourceType: 'module', ignoreEval: true };
    const { scopes } = library('eslint-scope').analyze(this.#program, options);
    const [used, tested, changing] = [new Set<string>(), new Set<string>(), new Set<string>()];
    const uses = new Map<string, Edit[]>();
    for (const reference of scopes.flatMap(({ references }) => references)) {
      const { identifier, resolved, from } = reference;
      const { name, start, end } = identifier;
      const parent = parents.get(start);
      if (!resolved) (parent?.type === 'UnaryExpression' ? tested : used).add(name);
      // The generator has an `arguments`, and a module has none.
      if (!resolved && name === 'arguments') this.#edits.push([start, end, '$rguments']);
      if (resolved?.scope.type !== 'module') continue;
      const isImport = this.#imports.has(name);
      if (reference.isWrite() && (isImport || from.variableScope.type !== 'module')) changing.add(name);
      if (!isImport || reference.isWrite() || parent?.type === 'ExportSpecifier') continue;
      const call = `${getterOf(name)}()`;
      const text =
        parent?.type === 'Property' ? `${name}:${call}` : parent?.type === 'NewExpression' ? `(${call})` : call;
      const edits = uses.get(name) ?? [];
      uses.set(name, edits);
      edits.push([start, end, text]);
    }
    if (used.has('eval')) changing.add('eval');
    return { assumes: COMMONJS_NAMES.filter((name) => used.has(name) && !tested.has(name)), changing, uses };
  }
}

interface Variables {
  readonly imports: readonly { readonly name: string; readonly isAssigned: boolean; readonly uses: readonly Edit[] }[];
  readonly locals: readonly string[];
  readonly naming: string;
  readonly hasEval: boolean;
}

/** Apart from `Transform`, so that the syntax tree is not kept. */
function renderer(
  text: string,
  edits: readonly Edit[],
  { imports, locals, naming, hasEval }: Variables,
): TransformedModule['render'] {
  return (live) => {
    const called = imports.filter(({ isAssigned }, at) => live[at] || isAssigned);
    const names = imports.map((each) => (called.includes(each) ? getterOf(each.name) : each.name));
    const values = imports.map(
      (each, at) => `${names[at]}=${called.includes(each) ? `$$of[${at}]` : `$$run?$$of[${at}]():void 0`}`,
    );
    // An assignment must throw, and `eval` must see the name.
    const constants = called.filter(({ isAssigned }) => isAssigned);
    const copies = hasEval ? called.filter(({ isAssigned }) => !isAssigned).map(({ name }) => name) : [];
    const copying = copies.map((name) => `try{${name}=${getterOf(name)}()}catch{}`).join('');
    const prologue = [
      `'use strict';${names.length > 0 ? `var ${[...names, ...copies]};` : ''}${naming}`,
      hasEval ? `const ${BEFORE_EVAL}=$$=>{${copying}return $$};` : '',
      `${LINK}([${locals.map((local) => `()=>${local}`)}],($$of,$$run)=>{${values}});yield;`,
      ...constants.map(({ name }) => `const ${name}=(()=>{try{return ${getterOf(name)}()}catch{}})();`),
    ];
    return { prologue: prologue.join(''), body: applyEdits(text, [...edits, ...called.flatMap(({ uses }) => uses)]) };
  };
}

function evalEdits(node: Ast.AnyNode): Edit[] {
  if (node.type !== 'CallExpression' || node.callee.type !== 'Identifier' || node.callee.name !== 'eval') return [];
  const [code] = node.arguments;
  if (!code || code.type === 'SpreadElement') return [];
  return [
    [code.start, code.start, `${BEFORE_EVAL}((`],
    [code.end, code.end, '))'],
  ];
}

function isAwait(node: Ast.AnyNode): boolean {
  if (node.type === 'VariableDeclaration') return node.kind === 'await using';
  return node.type === 'AwaitExpression' || (node.type === 'ForOfStatement' && node.await);
}

function nameOf(node: Ast.Identifier | Ast.Literal): string {
  return node.type === 'Identifier' ? node.name : String(node.value);
}

function namesDeclaredBy(node: Ast.AnyNode | null | undefined): string[] {
  switch (node?.type) {
    case 'Identifier':
      return [node.name];
    case 'VariableDeclaration':
      return node.declarations.flatMap(namesDeclaredBy);
    case 'VariableDeclarator':
    case 'FunctionDeclaration':
    case 'ClassDeclaration':
      return namesDeclaredBy(node.id);
    case 'ObjectPattern':
      return node.properties.flatMap(namesDeclaredBy);
    case 'ArrayPattern':
      return node.elements.flatMap(namesDeclaredBy);
    case 'Property':
      return namesDeclaredBy(node.value);
    case 'AssignmentPattern':
      return namesDeclaredBy(node.left);
    case 'RestElement':
      return namesDeclaredBy(node.argument);
    default:
      return [];
  }
}
