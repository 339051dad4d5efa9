import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { Invoice } from './invoice.entity.js';

const VAT_PERCENT = 20;

@Injectable()
export class InvoicesService {
  constructor(@InjectRepository(Invoice) private readonly invoices: Repository<Invoice>) {}

  add(invoice: Invoice): Promise<Invoice> {
    return this.invoices.save(invoice);
  }

  async list() {
    const invoices = await this.invoices.find();
    return invoices.map(({ customer, net }) => ({ customer, gross: net + (net * VAT_PERCENT) / 100 }));
  }
}
