import 'reflect-metadata';
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { BundleContext } from 'cruet';
import { Invoice } from './invoice.entity.js';
import { InvoicesController } from './invoices.controller.js';
import { InvoicesService } from './invoices.service.js';

export async function start(context: BundleContext): Promise<void> {
  const location = join(context.dataDir, 'invoices.sqlite');

  @Module({
    imports: [
      TypeOrmModule.forRoot({ type: 'sqljs', location, autoSave: true, entities: [Invoice], synchronize: true }),
      TypeOrmModule.forFeature([Invoice]),
    ],
    controllers: [InvoicesController],
    providers: [InvoicesService],
  })
  class AppModule {}

  const app = await NestFactory.create(AppModule, { abortOnError: false });
  context.add(() => app.close());
  await app.listen(Number(process.env.PORT), '127.0.0.1');
}
