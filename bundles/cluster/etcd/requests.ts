import type { ICompare, IRangeRequest, IRequestOp } from 'etcd3';

export type Span = Required<Pick<IRangeRequest, 'key'>> & Pick<IRangeRequest, 'range_end'>;

export function only(key: string): Span {
  return { key: Buffer.from(key) };
}

/** Every key below `folder`, which ends with a slash. */
export function below(folder: string): Span {
  return { key: Buffer.from(folder), range_end: Buffer.from(`${folder.slice(0, -1)}0`) };
}

export function put(key: string, value: unknown, lease?: string): IRequestOp {
  const bytes = value instanceof Uint8Array ? Buffer.from(value) : Buffer.from(JSON.stringify(value));
  return { request_put: { ...only(key), value: bytes, lease } };
}

export function get(span: Span): IRequestOp {
  return { request_range: span };
}

export function remove(span: Span): IRequestOp {
  return { request_delete_range: span };
}

/** A key that does not exist has revision 0. */
export function lastChangedAt(span: Span, revision: number | string): ICompare {
  return { ...span, target: 'Mod', result: 'Equal', mod_revision: revision };
}

export function absent(span: Span): ICompare {
  return lastChangedAt(span, 0);
}

export function present(key: string): ICompare {
  return { ...only(key), target: 'Mod', result: 'Greater', mod_revision: 0 };
}
