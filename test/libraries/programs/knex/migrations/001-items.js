exports.up = (db) =>
  db.schema.createTable('items', (table) => {
    table.increments();
    table.string('name');
  });
exports.down = (db) => db.schema.dropTable('items');
