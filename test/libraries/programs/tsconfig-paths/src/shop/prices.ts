export const prices: Record<string, number> = { salt: 2, oil: 5 };
