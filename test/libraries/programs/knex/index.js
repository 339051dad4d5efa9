const { join } = require('node:path');
const knex = require('knex');

exports.answer = async ({ postgres }) => {
  const db = knex({ client: 'pg', connection: postgres, migrations: { directory: join(__dirname, 'migrations') } });
  const [, migrated] = await db.migrate.latest();
  await db.transaction((transaction) => transaction('items').insert({ name: 'salt' }));
  const rows = await db('items').select();
  await db.destroy();

  let absentDriver;
  try {
    knex({ client: 'oracledb', connection: {}, log: { error() {} } });
  } catch (error) {
    absentDriver = error.message.split('\n').slice(0, 3);
  }
  return { migrated, rows, absentDriver };
};
