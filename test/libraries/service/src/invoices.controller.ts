import { Body, Controller, Get, Post } from '@nestjs/common';
import { Invoice } from './invoice.entity.js';
import { InvoicesService } from './invoices.service.js';

@Controller('invoices')
export class InvoicesController {
  constructor(private readonly invoices: InvoicesService) {}

  @Post()
  add(@Body() invoice: Invoice) {
    return this.invoices.add(invoice);
  }

  @Get()
  list() {
    return this.invoices.list();
  }
}
