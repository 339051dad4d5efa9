import { realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { BundleContext } from 'cruet';
import { ConfigAdmin, type Configuration, type ConfigValue } from 'cruet/config';
import { RULES_PID } from '../settings.ts';
import { isWithin } from './paths.ts';
import { type PathCheck, Rules } from './rules.ts';

/** The rules in effect. Each slip in them is logged with its file and line. */
export function readRules(
  context: BundleContext,
  configuration: Configuration | undefined,
  declared: Readonly<Record<string, ConfigValue | undefined>>,
): Rules {
  const { log, framework } = context;
  const file = configuration?.file ?? RULES_PID;
  // The defaults may give more than the file does.
  if (configuration?.problem && Object.keys(configuration.values).length === 0) {
    log.error(`Only admins get files until ${file} is mended`);
    return new Rules({ 'write.admin': '/' });
  }
  const rules = new Rules({ ...configuration?.values, ...declared }, pathsIn(framework.paths.base));
  for (const { key, message } of rules.problems) {
    const line = context.get(ConfigAdmin)?.lineOf?.(RULES_PID, key);
    log.warn(`${file}${line ? `, line ${line}` : ''}: ${message}`);
  }
  return rules;
}

function pathsIn(base: string): PathCheck {
  return (path) => {
    try {
      return realpathSync(join(base, path)) === resolve(realpathSync(base), `.${path}`) ? 'found' : 'link';
    } catch {
      return base !== '/' && isWithin(base, path) ? 'host path' : 'missing';
    }
  };
}
