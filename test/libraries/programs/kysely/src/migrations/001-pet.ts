import type { Kysely } from 'kysely';

export function up(db: Kysely<unknown>): Promise<void> {
  return db.schema.createTable('pet').addColumn('id', 'serial').addColumn('name', 'text').execute();
}
