import { generateKeyPair, jwtVerify, SignJWT } from 'jose';

const { publicKey, privateKey } = await generateKeyPair('ES256');

export async function answer() {
  const sign = (claims) => new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).sign(privateKey);
  const { payload } = await jwtVerify(await sign({ sub: 'ada' }), publicKey);
  const error = await jwtVerify(await sign({ exp: 1 }), publicKey).catch((error) => error);
  return { payload, error: [error.name, error.code] };
}
