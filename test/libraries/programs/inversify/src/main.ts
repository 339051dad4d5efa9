import 'reflect-metadata';
import { Container, injectable } from 'inversify';
import { Engine } from './engine.js';

@injectable()
class Car {
  constructor(readonly engine: Engine) {}
}

export function answer() {
  const container = new Container();
  container.bind(Engine).toSelf().inSingletonScope();
  container.bind(Car).toSelf();
  const [first, second] = [container.get(Car), container.get(Car)];
  return { power: first.engine.power, sameCar: first === second, sameEngine: first.engine === second.engine };
}
