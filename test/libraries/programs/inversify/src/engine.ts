import { injectable } from 'inversify';

@injectable()
export class Engine {
  readonly power = 90;
}
