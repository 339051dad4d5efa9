const { Pool } = require('pg');

exports.answer = async ({ postgres }) => {
  const pool = new Pool({ connectionString: postgres });
  const { rows } = await pool.query('select $1::int + 1 as next, $2::jsonb as data, $3::bytea as bytes', [
    41,
    { tags: ['a'] },
    Buffer.from('hi'),
  ]);
  const error = await pool.query('select * from absent').catch((error) => error);
  await pool.end();
  return { rows, error: [error.constructor.name, error.code] };
};
