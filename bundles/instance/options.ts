import { CruetError } from 'cruet';

/** What `-o` holds: system properties for the container, and flags for Node where Karaf has those for Java. */
export function parseOptions(text: string): { definitions: string[]; nodeOptions: string[] } {
  const words = text.split(/\s+/).filter(Boolean);
  const isDefinition = (word: string): boolean => /^-D[^=]/.test(word);
  const nodeOptions = words.filter((word) => !isDefinition(word));
  const unknown = nodeOptions.find((word) => !/^--\w/.test(word));
  if (unknown !== undefined) {
    throw new CruetError(
      'INSTANCE_BAD_OPTIONS',
      `The options take -Dkey=value and Node's --flags, not ${JSON.stringify(unknown.slice(0, 4))}…. ` +
        'For -Xmx512m, write --max-old-space-size=512.',
    );
  }
  return { definitions: words.filter(isDefinition), nodeOptions };
}
