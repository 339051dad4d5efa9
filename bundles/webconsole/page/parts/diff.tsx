import type { KeyChange } from 'cruet/config';
import { MASK } from '../../../../lib/text/redaction.ts';
import { textOf } from '../format.ts';

export function Diff({ changes }: { changes: readonly KeyChange[] }) {
  return (
    <div class="diff">
      {changes.map(({ key, before, after, secret }) => (
        <div key={key}>
          {before !== undefined && <del>{`- ${key} = ${secret ? MASK : textOf(before)}`}</del>}
          {after !== undefined && <ins>{`+ ${key} = ${secret ? MASK : textOf(after)}`}</ins>}
        </div>
      ))}
    </div>
  );
}
