import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PropertiesFile, substituteAll } from 'cruet/files';
import { expect, test } from 'vitest';
import { Levels } from '../../../bundles/log/levels.ts';
import { DEFAULTS, levelChanges, readSettings } from '../../../bundles/log/settings.ts';
import { SettingsCache } from '../../../bundles/log/settings-cache.ts';
import { HOME, temporaryFolder } from '../../support/programs.ts';

function settingsIn(folder) {
  const path = join(folder, 'org.ops4j.pax.logging.cfg');
  const entries = PropertiesFile.parse(readFileSync(path), path).entries();
  return readSettings(Object.fromEntries(substituteAll(entries, new Map())), DEFAULTS);
}

test('the shipped file says what the defaults are', () => {
  expect(settingsIn(join(HOME, 'etc'))).toEqual({
    settings: { ...DEFAULTS, levels: [['ROOT', 'INFO']] },
    problems: [],
  });
});

test("a file in Karaf's manner, with appenders and defaults in references, gives its levels", () => {
  const folder = temporaryFolder();
  const lines = [
    'layout = %d{HH:mm} %highlight{%p}{ERROR=${tint.bad}} [%X{bundle.name}] %m%n',
    'log4j2.rootLogger.level = ${shop.log.level:-WARN}',
    'log4j2.rootLogger.appenderRef.Screen.filter.threshold.level = ${shop.log.screen:-OFF}',
    'log4j2.logger.till.name = com.example.till',
    'log4j2.logger.till.level = ${shop.log.till:-DEBUG}',
    'log4j2.logger.stock.name = com.example.stock',
    'log4j2.logger.stock.level = ERROR',
    'log4j2.logger.stock.additivity = false',
    'log4j2.appender.rolling.name = Disk',
    'log4j2.appender.rolling.fileName = ${shop.log.file:-${karaf.data}/log/karaf.log}',
    'log4j2.appender.rolling.layout.pattern = ${layout}',
  ];
  writeFileSync(join(folder, 'org.ops4j.pax.logging.cfg'), lines.join('\n'));
  const { settings, problems } = settingsIn(folder);
  expect(Object.fromEntries(settings.levels)).toEqual({
    ROOT: 'WARN',
    'com.example.till': 'DEBUG',
    'com.example.stock': 'ERROR',
  });
  expect(problems).toEqual([]);
});

test('a value that cannot be understood keeps the last one, and the others apply', () => {
  const last = { levels: [['a', 'DEBUG']], maxBytes: 2048, keptFiles: 3 };
  const { settings, problems } = readSettings(
    {
      'log4j2.rootLogger.level': 'warn ',
      'log4j2.logger.a.name': 'a',
      'log4j2.logger.a.level': 'LOUD',
      'log4j2.appender.rolling.policies.size.size': 'big',
      'log4j2.appender.rolling.strategy.max': '5',
    },
    last,
  );
  expect(Object.fromEntries(settings.levels)).toEqual({ ROOT: 'WARN', a: 'DEBUG' });
  expect(settings).toMatchObject({ maxBytes: 2048, keptFiles: 5 });
  expect(problems).toEqual([expect.stringContaining('a.level must be one of'), expect.stringContaining('a size')]);
});

test('a change edits the keys that a logger has, and never takes those of another', () => {
  const values = { 'log4j2.logger.a_b.name': 'a_b', 'log4j2.logger.a_b.level': 'INFO', 'log4j.logger.c': 'INFO, out' };
  const change = (logger, level) => levelChanges(values, logger, level, (name) => name === logger);
  expect(change('a_b', 'WARN')).toStrictEqual({ 'log4j2.logger.a_b.level': 'WARN' });
  expect(change('a.b', 'OFF')).toStrictEqual({ 'log4j2.logger.a_b_2.name': 'a.b', 'log4j2.logger.a_b_2.level': 'OFF' });
  expect(change('c', 'WARN')).toStrictEqual({ 'log4j.logger.c': 'WARN, out' });
  expect(change('ROOT', 'WARN')).toStrictEqual({ 'log4j2.rootLogger.level': 'WARN' });
  expect(change('a_b')).toStrictEqual({ 'log4j2.logger.a_b.name': undefined, 'log4j2.logger.a_b.level': undefined });
});

test("levels inherit along dots, and a bundle's plain name stands for its symbolic name", () => {
  const levels = new Levels(() => [{ name: 'mail', symbolicName: 'acme.mail' }]);
  levels.replace(Object.entries({ acme: 'DEBUG', mail: 'ERROR' }));
  const loggers = ['acme.shop.cart', 'acme.mail', 'acmeology'];
  expect(loggers.map((logger) => levels.of(logger))).toEqual(['DEBUG', 'ERROR', 'INFO']);
});

test('the cache gives back what was saved, shrugs off damage, and never overwrites a newer format', async () => {
  const path = join(temporaryFolder(), 'settings.json');
  const settings = { levels: [['a', 'DEBUG']], maxBytes: 2048, keptFiles: 3 };
  await new SettingsCache(path).save(settings);
  expect(new SettingsCache(path).initial).toMatchObject(settings);
  writeFileSync(path, '{"version":1,"lev');
  expect(new SettingsCache(path).initial).toEqual(DEFAULTS);
  writeFileSync(path, '{"version":2}');
  await expect(new SettingsCache(path).save(settings)).rejects.toThrow('newer Cruet');
  expect(readFileSync(path, 'utf8')).toBe('{"version":2}');
});
