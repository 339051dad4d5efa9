import type { Setting } from 'cruet/config';
import { useId } from 'preact/hooks';
import { textOf } from '../format.ts';
import { Icon } from '../parts/icon.tsx';

interface FieldProperties {
  readonly name: string;
  /** Absent for a key that no bundle declares. */
  readonly setting: Setting | undefined;
  /** As written in the file; `undefined` if the key is not there. */
  readonly value: string | undefined;
  readonly inEffect: string | undefined;
  readonly secret: boolean;
  readonly changed: boolean;
  /** Absent for a user who may only look. */
  readonly onChange: ((value: string | undefined) => void) | undefined;
}

export function ConfigField(field: FieldProperties) {
  const { name, setting, value, inEffect, secret, changed, onChange } = field;
  const id = useId();
  const hints = [
    setting && constraintsOf(setting),
    !secret && inEffect !== undefined && inEffect !== value && `in effect: ${inEffect}`,
    changed && value === undefined && 'will be removed from the file',
    changed && setting?.appliesAfter && `applies after ${setting.appliesAfter}`,
  ];
  return (
    <div class={changed ? 'field changed' : 'field'}>
      <div>
        <label for={id}>{name}</label>
        <p id={`${id}-about`}>{setting?.description}</p>
      </div>
      <div>
        <Control {...field} id={id} />
        <small>{hints.filter(Boolean).join(' · ')}</small>
      </div>
      {onChange && value !== undefined && (
        <button type="button" class="quiet" title={`Remove ${name} from the file`} onClick={() => onChange(undefined)}>
          <Icon name="close" />
        </button>
      )}
    </div>
  );
}

/** What the control itself does not show. */
function constraintsOf({ type, min, max, required }: Setting): string {
  const range = [min !== undefined && `from ${min}`, max !== undefined && `up to ${max}`].filter(Boolean).join(' ');
  const kind = type === 'list' ? 'comma-separated list' : (type === 'integer' || type === 'number') && type;
  return [kind, range, required && 'required'].filter(Boolean).join(', ');
}

/** Numbers are typed as text too, because any value may be a `${…}`. The container checks them on saving. */
function Control({ id, setting, value, secret, onChange }: FieldProperties & { id: string }) {
  const fallback = textOf(setting?.default);
  const unset = fallback && !secret ? `Default: ${fallback}` : 'Not set';
  const choices =
    setting?.type === 'boolean' ? ['true', 'false'] : setting?.type !== 'list' && setting?.choices?.map(String);
  const shared = { id, value: value ?? '', 'aria-describedby': `${id}-about` };
  if (choices) {
    return (
      <select
        {...shared}
        class={value === undefined ? 'unset' : undefined}
        disabled={!onChange}
        onChange={({ currentTarget }) => onChange?.(currentTarget.value || undefined)}
      >
        <option value="">{unset}</option>
        {[...new Set([...choices, ...(value ? [value] : [])])].map((choice) => (
          <option key={choice}>{choice}</option>
        ))}
      </select>
    );
  }
  const isNumber = setting?.type === 'integer' || setting?.type === 'number';
  const typing = {
    ...shared,
    readOnly: !onChange,
    spellcheck: false,
    placeholder: value === undefined ? unset : '',
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) =>
      onChange?.(isNumber && currentTarget.value === '' ? undefined : currentTarget.value),
  };
  if (secret) return <input {...typing} type="password" autocomplete="new-password" />;
  // A one-line field would drop the line breaks.
  return value?.includes('\n') ? <textarea {...typing} rows={4} /> : <input {...typing} autocomplete="off" />;
}
