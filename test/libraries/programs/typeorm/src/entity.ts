import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn } from 'typeorm';

@Entity()
export class Customer {
  @PrimaryGeneratedColumn()
  id: number;

  @Column()
  name: string;

  @OneToMany(
    () => Invoice,
    (invoice) => invoice.customer,
  )
  invoices: Invoice[];
}

@Entity()
export class Invoice {
  @PrimaryGeneratedColumn()
  id: number;

  @Column()
  total: number;

  @Column({ default: false })
  paid: boolean;

  @ManyToOne(
    () => Customer,
    (customer) => customer.invoices,
    { cascade: true },
  )
  customer: Customer;
}
