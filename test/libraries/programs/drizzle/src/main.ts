import { gt, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, serial, text } from 'drizzle-orm/pg-core';

const users = pgTable('users', { id: serial().primaryKey(), name: text().notNull(), age: integer() });

export async function answer({ postgres }: { postgres: string }) {
  const db = drizzle(postgres, { schema: { users } });
  await db.execute(sql`create table users (id serial primary key, name text not null, age integer)`);
  await db.insert(users).values([
    { name: 'Ada', age: 36 },
    { name: 'Bo', age: 9 },
  ]);
  const adults = await db.query.users.findMany({ where: gt(users.age, 17) });
  await db.$client.end();
  return { adults };
}
