import { isUtf8 } from 'node:buffer';
import { chmodSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { HOME } from '../support/programs.ts';

/** Caches, logs and private keys, which a start makes anew. */
const LEFT_OUT = /\.bytecode$|^data\/log\/|\/audit\.log$|^etc\/(host|client)\.key/;

/** What differs from run to run. An archive holds `@@NAME@@` in its place. */
function placesOf(container, etcd) {
  return {
    BASE: container.base,
    HOME,
    ETCD: etcd.url,
    USER_KEY: readFileSync(`${container.keyFile}.pub`, 'utf8').split(' ')[1],
  };
}

/** A stopped container's base and its keys in etcd, as compressed JSON. */
export async function archive(container, etcd) {
  const places = Object.entries(placesOf(container, etcd));
  const portOf = { SSH_PORT: container.port, HTTP_PORT: container.httpPort };
  const stored = (bytes) => {
    if (!isUtf8(bytes)) return { base64: bytes.toString('base64') };
    // The compiler names each library by the way to it, which leads through this machine's folders.
    let text = String(bytes).replace(/(?<=\/\/ |")(?:\.\.\/|file:\/\/\/)[\w./-]*?\b(?=(node_modules|dist)\/)/g, '');
    for (const [name, value] of places) text = text.replaceAll(value, `@@${name}@@`);
    for (const [name, port] of Object.entries(portOf)) {
      text = text.replace(new RegExp(`(?<=[pP]ort\\W{1,12})${port}\\b`, 'g'), `@@${name}@@`);
    }
    return { text: text.replaceAll(`"host":"${hostname()}"`, '"host":"localhost"') };
  };
  const files = readdirSync(container.base, { recursive: true })
    .filter((name) => !LEFT_OUT.test(name) && lstatSync(container.path(name)).isFile())
    .map((name) => {
      const path = container.path(name);
      return { name, mode: lstatSync(path).mode & 0o777, ...stored(readFileSync(path)) };
    });
  const { kvs } = await etcd.ask((client) => client.getAll().sort('Mod', 'Ascend').exec());
  const keys = kvs.filter(({ lease }) => lease === '0').map(({ key, value }) => ({ key: `${key}`, ...stored(value) }));
  const params = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };
  return brotliCompressSync(JSON.stringify({ files, keys }), { params });
}

/** Puts an archive into a prepared container, with that one's ports and key, and into an empty etcd. */
export async function unpack(bytes, container, etcd) {
  const places = { ...placesOf(container, etcd), SSH_PORT: container.port, HTTP_PORT: container.httpPort };
  const contentOf = ({ text, base64 }) =>
    text?.replace(/@@([A-Z_]+)@@/g, (mark, name) => places[name] ?? mark) ?? Buffer.from(base64, 'base64');
  const { files, keys } = JSON.parse(brotliDecompressSync(bytes));
  for (const file of files) {
    container.write({ [file.name]: contentOf(file) });
    chmodSync(container.path(file.name), file.mode);
  }
  await etcd.ask(async (client) => {
    for (const entry of keys) await client.put(entry.key).value(contentOf(entry));
  });
}
