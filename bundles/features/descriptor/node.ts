import { CruetError, messageOf } from 'cruet';
import { decodeText } from 'cruet/files';
import type { Node as JsonNode, ParseError } from 'jsonc-parser/lib/esm/main.js';
import type { Warning } from '../../../lib/text/properties-warnings.ts';

/** The shape of Karaf's JSON form. XML is brought into it, so that one reader serves both. */
export type Node = Readonly<Record<string, unknown>>;

/** Elements that hold only text, and the key under which the others keep theirs. */
const TEXT_ELEMENTS = ['repository', 'condition', 'details'];
const TEXT_KEYS = new Map([
  ['bundle', 'location'],
  ['configfile', 'location'],
  ['config', 'value'],
]);
/** features, feature, conditional, and what is in that. */
const DEPTH = 4;

export function isNode(value: unknown): value is Node {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `undefined` for a well-formed document that is about something else. */
export async function readRoot(bytes: Uint8Array, warn: (warning: Warning) => void): Promise<Node | undefined> {
  const text = textOf(bytes);
  if (text.trimStart().startsWith('<')) return readXml(text);
  const json = await readJson(text, warn);
  const root = isNode(json) && isNode(json.features) ? json.features : json;
  if (!isNode(root)) return undefined;
  const listsFeatures = 'feature' in root || (Array.isArray(root.features) && root.features.every(isNode));
  return listsFeatures || Array.isArray(root.repository) ? root : undefined;
}

/** What is not Unicode is read in the encoding that its XML declaration names, if it has one. */
function textOf(bytes: Uint8Array): string {
  const { text, encoding, nonUnicodeLine } = decodeText(bytes);
  const declared = /^\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.:-]+)/.exec(text)?.[1];
  if (!nonUnicodeLine || !declared || /^(iso-8859-1|(windows-|cp)1252)$/i.test(declared)) return text;
  if (encoding.startsWith('utf-8') && /^utf-?8$/i.test(declared)) return text;
  try {
    return new TextDecoder(declared, { fatal: true }).decode(bytes);
  } catch {
    throw new CruetError(
      'INVALID_DESCRIPTOR',
      `line ${nonUnicodeLine} cannot be read as ${declared}, which it declares. Save it as UTF-8`,
    );
  }
}

/** A number stays the text that it was written as, since the version 1.10 is not 1.1. */
async function readJson(text: string, warn: (warning: Warning) => void): Promise<unknown> {
  // The package's main file finds its parts at run time, which a compiled bundle cannot do.
  const { parseTree, printParseErrorCode } = await import('jsonc-parser/lib/esm/main.js');
  const lineAt = (offset: number): number => text.slice(0, offset).split(/\r\n|\r|\n/).length;
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (first) {
    const cause = printParseErrorCode(first.error);
    throw new CruetError('INVALID_DESCRIPTOR', `line ${lineAt(first.offset)} is neither XML nor JSON (${cause})`);
  }
  let repeated: number | undefined;
  const convert = ({ type, value, offset, length, children = [] }: JsonNode): unknown => {
    if (type === 'array') return children.map(convert);
    if (type !== 'object') return type === 'number' ? text.slice(offset, offset + length) : value;
    const members = new Map<string, unknown>();
    for (const property of children) {
      const [name, content] = property.children as [JsonNode, JsonNode];
      if (members.has(name.value)) repeated ??= name.offset;
      members.set(name.value, convert(content));
    }
    return Object.fromEntries(members);
  };
  const json = tree && convert(tree);
  if (repeated !== undefined) {
    warn({
      line: lineAt(repeated),
      message: 'this key is given twice, and only the last counts. Put both in one list.',
    });
  }
  return json;
}

/** The parser loads no DTD and knows no entities but XML's own. */
async function readXml(text: string): Promise<Node | undefined> {
  const { parseXml, XmlElement } = await import('@rgrove/parse-xml');
  type Element = InstanceType<typeof XmlElement>;
  const localName = ({ name }: Element): string => name.slice(name.indexOf(':') + 1);
  const convert = (element: Element, depth: number): Node | string => {
    const name = localName(element);
    if (TEXT_ELEMENTS.includes(name) || depth === DEPTH + 1) return element.text;
    const children = new Map<string, unknown[]>();
    for (const child of element.children) {
      if (!(child instanceof XmlElement)) continue;
      const siblings = children.get(localName(child)) ?? [];
      siblings.push(convert(child, depth + 1));
      children.set(localName(child), siblings);
    }
    const textKey = name === 'feature' && depth > 2 ? 'name' : TEXT_KEYS.get(name);
    return { ...(textKey && { [textKey]: element.text }), ...element.attributes, ...Object.fromEntries(children) };
  };
  try {
    const { root } = parseXml(text.trimStart());
    return root && localName(root) === 'features' ? (convert(root, 1) as Node) : undefined;
  } catch (error) {
    // The rest of the message quotes the line, which may hold a password.
    throw new CruetError('INVALID_DESCRIPTOR', `it is not well-formed XML: ${messageOf(error).split('\n')[0]}`);
  }
}
