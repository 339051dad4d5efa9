import { useEffect, useRef, useState } from 'preact/hooks';
import { MAX_UPLOAD_BYTES, type UploadOutcome } from '../../protocol.ts';
import { checked, request } from '../client.ts';
import { goTo } from '../location.ts';
import { Icon } from '../parts/icon.tsx';
import { attempt, notify } from '../parts/notices.tsx';
import { type Rights, useRights } from '../session.ts';
import { Store, useStore } from '../store.ts';
import { withForce } from './bundle-actions.tsx';

const uploading = new Store<string | undefined>(undefined);

export function mayUpload(rights: Rights): boolean {
  return rights.isAdmin && rights.may('bundle:install');
}

async function send(file: File, force: boolean): Promise<UploadOutcome> {
  if (file.size > MAX_UPLOAD_BYTES) {
    throw new Error(`It is over the limit of ${MAX_UPLOAD_BYTES / 1024 / 1024} MiB. Copy it to deploy/ with scp.`);
  }
  const body = await file.arrayBuffer().catch(() => {
    throw new Error('It cannot be read. If it is a folder, pack it first with cruet pack.');
  });
  const path = `upload?name=${encodeURIComponent(file.name)}${force ? '&force' : ''}`;
  const outcome = await request<UploadOutcome>(path, { method: 'PUT', body });
  // Also after a failure: that is where its diagnosis is.
  if (outcome.bundleId !== undefined) goTo('bundles', outcome.bundleId);
  checked(outcome);
  return outcome;
}

async function upload(files: readonly File[]): Promise<void> {
  for (const file of files) {
    uploading.set(file.name);
    await attempt(`deploy ${file.name}`, async () => {
      const outcome = await withForce('Update', false, (force) => send(file, force));
      if (!outcome) return;
      const { action, bundleId } = outcome;
      const title =
        action === 'install'
          ? `Installed ${file.name} as bundle ${bundleId}`
          : `Updated bundle ${bundleId} from ${file.name}`;
      notify({ tone: 'good', title });
    });
  }
  uploading.set(undefined);
}

export function UploadButton() {
  const input = useRef<HTMLInputElement>(null);
  const name = useStore(uploading);
  if (!mayUpload(useRights())) return null;
  return (
    <>
      <button type="button" class="primary" aria-busy={name !== undefined} onClick={() => input.current?.click()}>
        <Icon name="upload" />
        {name === undefined ? 'Upload' : 'Uploading…'}
      </button>
      <input
        ref={input}
        type="file"
        hidden
        multiple
        onChange={({ currentTarget }) => {
          void upload([...(currentTarget.files ?? [])]);
          currentTarget.value = '';
        }}
      />
    </>
  );
}

/** Takes files dropped anywhere on the page. Left alone, the browser would leave the page to show them. */
export function DropZone() {
  const allowed = mayUpload(useRights());
  const [depth, setDepth] = useState(0);
  useEffect(() => {
    const listening = new AbortController();
    const on = (type: 'dragenter' | 'dragover' | 'dragleave' | 'drop', handle: (files: DataTransfer) => void): void => {
      const listener = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes('Files')) return;
        event.preventDefault();
        if (allowed) handle(event.dataTransfer);
        else event.dataTransfer.dropEffect = 'none';
      };
      addEventListener(type, listener, { signal: listening.signal });
    };
    on('dragenter', () => setDepth((last) => last + 1));
    on('dragleave', () => setDepth((last) => Math.max(0, last - 1)));
    on('dragover', (transfer) => (transfer.dropEffect = 'copy'));
    on('drop', ({ files }) => {
      setDepth(0);
      void upload([...files]);
    });
    return () => listening.abort();
  }, [allowed]);
  if (depth === 0) return null;
  return (
    <div class="drop-zone">
      <Icon name="upload" />
      <strong>Drop to install or update</strong>
      <span>A .ts, .js, .mjs or .cjs file, or a .tgz</span>
    </div>
  );
}
