import 'reflect-metadata';
import { Module, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CatsController } from './cats.controller.js';
import { CatsService } from './cats.service.js';

@Module({ controllers: [CatsController], providers: [CatsService] })
class AppModule {}

export async function answer() {
  const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
  app.useGlobalPipes(new ValidationPipe({ transform: true }));
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const ask = async (path: string, body?: object) => {
    const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
    const response = await fetch(url + path, body && post);
    return { status: response.status, body: await response.json() };
  };
  try {
    return {
      created: await ask('/cats', { name: 'Tom', age: 3 }),
      refused: await ask('/cats', { name: 7, age: -1 }),
      found: await ask('/cats/1'),
      missing: await ask('/cats/2'),
    };
  } finally {
    await app.close();
  }
}
