import 'reflect-metadata';
import { DataSource } from 'typeorm';
import { Invoice as InvoiceDto } from './dto';
import { Customer, Invoice } from './entity';

export async function answer() {
  const source = new DataSource({ type: 'sqljs', entities: [Customer, Invoice], synchronize: true });
  await source.initialize();
  try {
    const given = new InvoiceDto('Acme', 120);
    const invoices = source.getRepository(Invoice);
    await invoices.save(invoices.create({ total: given.total, customer: { name: given.customer } }));
    const tables: { name: string }[] = await source.query(
      "select name from sqlite_master where type = 'table' and name not like 'sqlite%' order by name",
    );
    return {
      tables: tables.map(({ name }) => name),
      columns: await source.query("select name, type from pragma_table_info('invoice')"),
      rows: await invoices.find({ relations: { customer: true } }),
    };
  } finally {
    await source.destroy();
  }
}
