import { createRequire } from 'node:module';
import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';

const schema = createRequire(import.meta.url)('./order.json');

export function answer() {
  const validate = addFormats(new Ajv({ allErrors: true })).compile(schema);
  return {
    taken: validate({ day: '2024-02-29', count: 1 }),
    refused: !validate({ day: '2023-02-29' }) && validate.errors.map(({ message }) => message),
  };
}
