import jwt from 'jsonwebtoken';

export async function answer() {
  const token = jwt.sign({ sub: 'ada' }, 'first', { noTimestamp: true });
  const error = await new Promise((resolve) => jwt.verify(token, 'second', resolve));
  return { token, claims: jwt.verify(token, 'first'), error: [error.name, error.message] };
}
