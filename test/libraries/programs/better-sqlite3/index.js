const { join } = require('node:path');
const Database = require('better-sqlite3');

exports.answer = ({ folder }) => {
  const db = new Database(join(folder, 'shop.db'));
  db.exec('create table items (name text unique)');
  db.function('shout', (text) => text.toUpperCase());
  const insert = db.prepare('insert into items values (?)');
  const insertAll = db.transaction((names) => names.map((name) => insert.run(name)));
  insertAll(['salt', 'oil']);
  let refused;
  try {
    insertAll(['pepper', 'salt']);
  } catch (error) {
    refused = [error.code, error instanceof Database.SqliteError];
  }
  const names = db.prepare('select shout(name) from items order by name').pluck().all();
  db.close();
  return { names, refused };
};
