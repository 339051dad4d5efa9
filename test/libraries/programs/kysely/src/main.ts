import fs from 'node:fs/promises';
import path from 'node:path';
import { FileMigrationProvider, type Generated, Kysely, Migrator, PostgresDialect } from 'kysely';
import pg from 'pg';

interface Database {
  pet: { id: Generated<number>; name: string };
}

export async function answer({ postgres }: { postgres: string }) {
  const pool = new pg.Pool({ connectionString: postgres });
  const db = new Kysely<Database>({ dialect: new PostgresDialect({ pool }) });
  const migrationFolder = path.join(import.meta.dirname, 'migrations');
  const provider = new FileMigrationProvider({ fs, path, migrationFolder });
  const { error, results } = await new Migrator({ db, provider }).migrateToLatest();
  if (error) throw error;
  const pet = await db.insertInto('pet').values({ name: 'Rex' }).returningAll().executeTakeFirst();
  await db.destroy();
  return { results, pet };
}
