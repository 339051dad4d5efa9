import { createHash } from 'node:crypto';
import { utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { verifyChecksums } from '../../../core/loader/checksums.ts';
import { findArtifact } from '../../../core/loader/maven.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

function repositoryWith(files) {
  const folder = temporaryFolder();
  writeFiles(folder, files);
  return folder;
}

describe('findArtifact', () => {
  it('finds snapshots by their timestamps, and orders them below their release', () => {
    const names = [
      '20260101.120000-9',
      '20260101.120000-10',
      '20251231.235959-8',
      '20260202.000000-11-docs',
      'SNAPSHOT',
    ];
    const folder = repositoryWith({
      ...Object.fromEntries(names.map((name) => [`g/a/2.0-SNAPSHOT/a-2.0-${name}.tgz`, ''])),
      'g/a/1.0/a-1.0.tgz': '',
      'g/a/maven-metadata.xml': '',
    });
    const find = (rest) => basename(findArtifact(`mvn:g/a/${rest}`, [folder]));
    const plain = join(folder, 'g/a/2.0-SNAPSHOT/a-2.0-SNAPSHOT.tgz');
    utimesSync(plain, 1, 1);
    expect(['2.0-SNAPSHOT', 'LATEST', 'RELEASE', '2.0-20251231.235959-8', '2.0-SNAPSHOT/tgz/docs'].map(find)).toEqual([
      ...['a-2.0-20260101.120000-10.tgz', 'a-2.0-20260101.120000-10.tgz', 'a-1.0.tgz'],
      ...['a-2.0-20251231.235959-8.tgz', 'a-2.0-20260202.000000-11-docs.tgz'],
    ]);
    utimesSync(plain, new Date(), new Date(Date.now() + 60_000));
    expect(find('2.0-SNAPSHOT')).toBe('a-2.0-SNAPSHOT.tgz');
    writeFiles(folder, { 'g/a/2.0/a-2.0.tgz': '' });
    expect(find('LATEST')).toBe('a-2.0.tgz');
  });

  it.each([
    ['LATEST', ['2024.12.1', '2025.01.1'], '2025.01.1'],
    ['LATEST', ['1.0.0.1', '1.0.0.2'], '1.0.0.2'],
    ['RELEASE', ['2.0.0-RC9', '2.0.0-RC10', '3-SNAPSHOT'], '2.0.0-RC10'],
    ['[1,2)', ['0.9', '1.9', '1.10', '2.0'], '1.10'],
    ['(,1.0],[3,4)', ['0.9', '1.0.0', '2', '4'], '1.0.0'],
    ['[1.0]', ['1.0.0', '1.1'], '1.0.0'],
  ])('takes for %s among %j the version %s', (wanted, versions, expected) => {
    const folder = repositoryWith(Object.fromEntries(versions.map((each) => [`g/a/${each}/a-${each}.tgz`, ''])));
    expect(basename(findArtifact(`mvn:g/a/${wanted}/tgz`, [folder]))).toBe(`a-${expected}.tgz`);
  });

  it('tells a range that is malformed from one that nothing is in', () => {
    const folder = repositoryWith({ 'g/a/1/a-1.tgz': '' });
    expect(() => findArtifact('mvn:g/a/[1,2', [folder])).toThrow('such as [1,2)');
    expect(() => findArtifact('mvn:g/a/(1,2)', [folder])).toThrow('is not in the repository');
  });

  it('refuses a remote repository without repeating its password', () => {
    expect(() => findArtifact('mvn:http://u:secret@127.0.0.1!g/a/1', [])).toThrow(
      'mvn:http://***@127.0.0.1!g/a/1 names a repository',
    );
  });
});

describe('verifyChecksums', () => {
  const digest = (algorithm, content = 'content') => createHash(algorithm).update(content).digest('hex');
  const verify = (files) => verifyChecksums(join(repositoryWith({ 'a.tgz': 'content', ...files }), 'a.tgz'));
  const forms = {
    Maven: (hex) => hex,
    sha1sum: (hex) => `${hex}  a.tgz\n`,
    'sha1sum -b': (hex) => `${hex} *abc/a.tgz\n`,
    BSD: (hex) => `SHA1 (a.tgz) = ${hex}\n`,
    OpenSSL: (hex) => `SHA2-256(a.tgz)= ${hex}\n`,
    GnuPG: (hex) => `a.tgz: ${hex.toUpperCase().replace(/.{8}/g, '$& \n       ')}`,
    certutil: (hex) => `SHA1 hash of a.tgz:\r\n${hex.replace(/../g, '$& ')}\r\nCertUtil: done\r\n`,
    PowerShell: (hex) => Buffer.from(`\ufeff${hex.toUpperCase()}\r\n`, 'utf16le'),
  };

  it.each(Object.entries(forms))('reads the form of %s', async (_name, form) => {
    for (const algorithm of ['md5', 'sha1', 'sha256', 'sha512']) {
      await expect(verify({ [`a.tgz.${algorithm}`]: form(digest(algorithm)) })).resolves.toBeUndefined();
      const wrong = digest(algorithm, 'other');
      await expect(verify({ [`a.tgz.${algorithm}`]: form(wrong) })).rejects.toThrow(`says ${wrong}`);
    }
  });

  it('holds the file to every checksum there is, and to none if there is none', async () => {
    await expect(verify({})).resolves.toBeUndefined();
    await expect(verify({ 'a.tgz.sha1': digest('sha1'), 'a.tgz.md5': digest('md5', '') })).rejects.toThrow('its md5');
    await expect(verify({ 'a.tgz.sha1': '' })).rejects.toThrow('holds none');
    await expect(verify({ 'a.tgz.sha1': digest('sha256') })).rejects.toThrow('holds none');
  });
});
