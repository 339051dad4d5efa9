import fc from 'fast-check';

const PIECES = [
  ...'\\\\\\${}[]()"\' \t\n\r#;=:,!<>&/.-aCIbntuü€😀\u00a0\u200b\ufeff\u2028“”',
  ...[
    '${',
    '$[',
    '$\\{',
    '${a}',
    '$[env:HOME]',
    '$[conf:a]',
    'env:',
    'C:\\',
    '\\\\srv\\',
    '\\u0041',
    ' # ',
    'I"1"',
    '007',
    'true',
  ],
];

/** Texts made of what some format, or substitution, gives a meaning to. */
export const awkwardText = (...more) => fc.string({ unit: fc.constantFrom(...PIECES, ...more), maxLength: 7 });

/** Whether a text has no reference and no escaped one, so that it needs no `--literal`. */
export const isPlain = (text) => !/\$\\*\{.*\}|\$\[(env:|conf:|\$)/s.test(text);

/** A file of each format, with the keys `a` and `db.b`. */
export const SAMPLES = [
  ['plain.cfg', '# é\na = 1\ndb.b = 2\n'],
  ['typed.cfg', 'a = I"1"\ndb.b = "2"'],
  ['xml.cfg', '<properties>\n  <entry key="a">1</entry>\n  <entry key="db.b">2</entry>\n</properties>\n'],
  ['osgi.config', '# é\r\na = D"1.5" # why\r\ndb.b = "2"\r\n'],
  ['json.cfg.json', '{\n  "a": 1, // é\n  "db.b": "2" // why\n}\n'],
  ['sections.ini', 'a = 1 ; é\n[db]\nb = 2'],
];
