import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { CatsService } from './cats.service.js';
import { CreateCat } from './create-cat.js';

@Controller('cats')
export class CatsController {
  constructor(private readonly cats: CatsService) {}

  @Post()
  create(@Body() cat: CreateCat) {
    return { id: this.cats.create(cat), class: cat.constructor.name };
  }

  // Only the emitted metadata tells the pipe to make a number of the parameter.
  @Get(':id')
  find(@Param('id') id: number) {
    return { ...this.cats.find(id), id };
  }
}
