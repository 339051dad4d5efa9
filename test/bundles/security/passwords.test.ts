import { expect, test } from 'vitest';
import { DEFAULT_SETTINGS } from '../../../bundles/security/settings.ts';
import { hashPassword, verifyPassword } from '../../../bundles/security/users/passwords.ts';

const verify = (password, stored) => verifyPassword(password, stored, DEFAULT_SETTINGS);

test('salts each hash, and takes an accent however it was typed', async () => {
  const [first, second] = await Promise.all([hashPassword('caf\u00e9'), hashPassword('caf\u00e9')]);
  expect(first).not.toBe(second);
  expect(await verify('cafe\u0301', first)).toBe(true);
  expect(await verify('caf\u00e9', 'cafe\u0301')).toBe(true);
});

test('bounds the checks that wait, and a refusal queues for a hash whether or not the user exists', async () => {
  const cheap = `{CRYPT}scrypt:v1:1:1:1:${'a'.repeat(22)}:${'a'.repeat(43)}{CRYPT}`;
  const accepted = Array.from({ length: 2 + 128 }, () => verify('guess', cheap));
  const late = await Promise.allSettled([cheap, 'plain', undefined].map((stored) => verify('guess', stored)));
  expect(late.map(({ reason }) => reason?.code)).toEqual(['BUSY', 'BUSY', 'BUSY']);
  expect(await Promise.all(accepted)).not.toContain(true);
  expect(await verify('guess', cheap)).toBe(false);
});
