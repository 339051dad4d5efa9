import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Chain } from '../../../core/services/chain.ts';

it('holds what a Set holds, whatever is added and removed, also twice', () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat())), (steps) => {
      const [chain, model, links] = [new Chain(), new Set(), []];
      for (const step of steps) {
        if (step === null || step % 2 === 0 || links.length === 0) {
          model.add(links.length);
          links.push(chain.add(links.length));
        } else {
          const link = links[(step >> 1) % links.length];
          model.delete(link.value);
          chain.remove(link);
        }
        expect(chain.newestFirst()).toEqual([...model].reverse());
        expect(chain.isEmpty).toBe(model.size === 0);
      }
    }),
    { seed: 1 },
  );
});
