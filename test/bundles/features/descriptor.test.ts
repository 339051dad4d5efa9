import { describe, expect, it } from 'vitest';
import { parseDescriptor } from '../../../bundles/features/descriptor/parse.ts';
import { renderXml } from '../../../bundles/features/descriptor/render.ts';

const parse = (content, url = 'file:///base/work/f.xml') =>
  parseDescriptor(Buffer.from(content), { url, base: '/base', properties: new Map([['shop.version', '1.2']]) });

const XML = `<?xml version="1.0" encoding="UTF-8"?>
<!-- A licence -->
<k:features name="shop" xmlns:k="http://karaf.apache.org/xmlns/features/v1.6.0">
  <k:repository> mvn:acme/db/1.0/xml/features </k:repository>
  <k:feature name="shop" version="1.0-SNAPSHOT" description="Café &amp; more" start-level="60" resolver="(obr)">
    <k:details>Sells things</k:details>
    <k:feature version="[1,2)" prerequisite="true">db</k:feature>
    <k:bundle start-level="40" dependency="true">mvn:acme/lib/\${shop.version}/tgz</k:bundle>
    <k:bundle start="false">
      my bundle.ts
    </k:bundle>
    <k:config name="shop" append="true"><![CDATA[
      title = <Café>
      home = \${karaf.base}
    ]]></k:config>
    <k:config name="far" external="true">far.cfg</k:config>
    <k:configfile finalname="/etc/a.txt" override="true">npm:x</k:configfile>
    <k:conditional><k:condition>http/[1,2)</k:condition><k:bundle>npm:web@^1</k:bundle></k:conditional>
    <k:capability>osgi.service;objectClass=Shop</k:capability>
  </k:feature>
</k:features>`;

const JSON_FORM = {
  name: 'shop',
  repository: ['mvn:acme/db/1.0/xml/features'],
  feature: [
    {
      ...{ name: 'shop', version: '1.0-SNAPSHOT', description: 'Café & more', details: 'Sells things', startLevel: 60 },
      feature: [{ name: 'db', version: '[1,2)' }],
      bundle: [
        { location: 'mvn:acme/lib/${shop.version}/tgz', startLevel: 40, dependency: true },
        { location: 'my bundle.ts', start: false },
      ],
      config: [
        { name: 'shop', append: true, value: 'title=<Café>\nhome=${karaf.base}' },
        { name: 'far', external: true, value: 'far.cfg' },
      ],
      configfile: [{ finalname: '/etc/a.txt', override: true, location: 'npm:x' }],
      conditional: [{ condition: ['http/[1,2)'], bundle: [{ location: 'npm:web@^1' }] }],
    },
  ],
};

describe('a descriptor', () => {
  it('is read from XML', async () => {
    expect(await parse(XML)).toMatchObject({
      name: 'shop',
      repositories: ['mvn:acme/db/1.0/xml/features'],
      features: [
        {
          ...{ name: 'shop', version: '1.0-SNAPSHOT', description: 'Café & more', install: 'auto', hidden: false },
          dependencies: [{ name: 'db', version: '[1,2)' }],
          bundles: [
            { location: 'mvn:acme/lib/1.2/tgz', startLevel: 40, start: true, dependency: true },
            { location: 'file:///base/work/my%20bundle.ts', startLevel: 60, start: false, dependency: false },
          ],
          configs: [
            { pid: 'shop', append: true, override: false, values: { title: '<Café>', home: '${karaf.base}' } },
            { pid: 'far', location: 'file:///base/work/far.cfg' },
          ],
          files: [{ finalName: '/etc/a.txt', override: true }],
          conditionals: [{ conditions: [{ name: 'http', version: '[1,2)' }], bundles: [{ location: 'npm:web@^1' }] }],
        },
      ],
    });
  });

  it('means the same as JSON, as Windows saves it, and as feature:info prints it', async () => {
    const { features } = await parse(XML);
    const forms = [
      `// Ours\n${JSON.stringify(JSON_FORM).replace(/}$/, ',}')}`,
      JSON.stringify({ features: JSON_FORM }),
      Buffer.from(`\ufeff${XML.replaceAll('\n', '\r\n')}`, 'utf16le'),
      Buffer.from(XML.replace('UTF-8', 'ISO-8859-1'), 'latin1'),
      `<features name="shop">${renderXml(features[0]).join('\n')}</features>`,
    ];
    for (const form of forms) expect((await parse(form)).features).toEqual(features);
  });

  it('is read in the encoding that it declares', async () => {
    const saved = (encoding) =>
      Buffer.from(`<?xml version="1.0" encoding="${encoding}"?><features name="\xb3\xf3d\xbc"/>`, 'latin1');
    expect((await parse(saved('ISO-8859-2'))).name).toBe('łódź');
    await expect(parse(saved('UTF-8'))).rejects.toThrow('cannot be read as UTF-8');
  });

  it('takes relative locations from its own URL', async () => {
    const { features } = await parse(
      '{"features":[{"name":"a","bundles":["../b.js"]}]}',
      'https://example.com/x/y/f.json',
    );
    expect(features[0].bundles[0].location).toBe('https://example.com/x/b.js');
  });

  it.each(['<blueprint/>', '[]', 'null', '{"name":"x","repository":"acme/x"}', '{"features":["a"]}'])(
    'is not %s',
    async (text) => {
      expect(await parse(text)).toBeUndefined();
    },
  );

  it.each([
    ['<!DOCTYPE features [<!ENTITY x SYSTEM "other.txt">]><features>&x;</features>', "entity isn't defined"],
    ['<features>\n<feature name="a"><config name="c">password=hunter2</feature></features>', 'line 2'],
    ['{\n"feature": [}', 'line 2'],
    ['', 'neither XML nor JSON'],
    ['{"feature":[{}]}', 'a feature has no name'],
    ['{"feature":["a b"]}', 'cannot name a feature'],
    ['{"feature":["a","a"]}', 'defines a/0.0.0 twice'],
    ['{"feature":[{"name":"a","bundel":[]}]}', 'in the feature a, "bundel" is unknown'],
    ['{"feature":[{"name":"a","version":"${project.version}"}]}', 'is no version'],
    ['{"feature":[{"name":"a","bundle":[{"start":"yes","location":"b"}]}]}', 'start must be true or false'],
    ['{"feature":[{"name":"a","bundle":[{"url":"b"}]}]}', 'a location is missing'],
    ['{"feature":[{"name":"a","startLevel":-1}]}', 'whole number'],
    [`{"feature":${'['.repeat(100_000)}`, 'Cannot use the descriptor'],
  ])('is refused with its cause (%#)', async (text, cause) => {
    const { code, message } = await parse(text).catch((error) => error);
    expect({ code, message }).toEqual({ code: 'INVALID_DESCRIPTOR', message: expect.stringContaining(cause) });
    expect(message).not.toContain('hunter2');
  });
});

describe('what was typed in a descriptor', () => {
  async function warningsOf(content) {
    const warnings = [];
    const surroundings = {
      url: 'file:///f',
      base: '/',
      properties: new Map(),
      warn: (message) => warnings.push(message),
    };
    await parseDescriptor(Buffer.from(content), surroundings);
    return warnings;
  }

  it('arrives as typed, be it a number or next to a stray byte', async () => {
    const json =
      '{"feature":[{"name":"a","version":1.10,"startLevel":70.0,"config":[{"name":"a","value":{"id":12345678901234567890}}]}]}';
    expect((await parse(json)).features).toMatchObject([
      { version: '1.10', configs: [{ values: { id: '12345678901234567890' } }] },
    ]);
    const xml = '<?xml version="1.0" encoding="UTF-8"?><!-- \xe9 --><features name="caf\xc3\xa9"/>';
    expect((await parse(Buffer.from(xml, 'latin1'))).name).toBe('café');
  });

  it('gets a warning if it is probably a slip', async () => {
    expect(await warningsOf(XML)).toEqual([]);
    expect(await warningsOf('{"feature":[{"name":"a","bundle":"x",\n"bundle":"y"}]}')).toEqual([
      expect.stringContaining('file:///f, line 2: this key is given twice'),
    ]);
    const config = '<config name="db">\n    dir = data\\\n    next = 1\n  </config>';
    expect(await warningsOf(`<features><feature name="a">${config}</feature></features>`)).toEqual([
      expect.stringContaining('In file:///f, the config db, line 1: a backslash at the end'),
    ]);
  });
});
