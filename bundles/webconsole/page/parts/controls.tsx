import type { ComponentChildren } from 'preact';

export function Heading({
  title,
  summary,
  children,
}: {
  title: string;
  summary?: string;
  children?: ComponentChildren;
}) {
  return (
    <div class="heading">
      <div>
        <h1>{title}</h1>
        <p>{summary}</p>
      </div>
      <div class="row">{children}</div>
    </div>
  );
}

interface Control<T> {
  readonly label: string;
  readonly value: T;
  onChange(value: T): void;
}

export function Search({ label, value, onChange }: Control<string>) {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
    />
  );
}

export function Toggle({ label, value, onChange }: Control<boolean>) {
  return (
    <label class="toggle">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.currentTarget.checked)} />
      {label}
    </label>
  );
}
