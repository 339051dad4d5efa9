import { Injectable, NotFoundException } from '@nestjs/common';
import type { CreateCat } from './create-cat.js';

@Injectable()
export class CatsService {
  private readonly cats: CreateCat[] = [];

  create(cat: CreateCat): number {
    return this.cats.push(cat);
  }

  find(id: number): CreateCat {
    const cat = this.cats[id - 1];
    if (!cat) throw new NotFoundException(`No cat ${id}`);
    return cat;
  }
}
