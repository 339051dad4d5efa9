import { expect, onTestFinished, test } from 'vitest';
import { openClient } from '../../../bundles/cluster/etcd/client.ts';
import { Connection } from '../../../bundles/cluster/etcd/connection.ts';
import { Refusal } from '../../../bundles/cluster/etcd/errors.ts';
import { Ledger } from '../../../bundles/cluster/node/ledger.ts';
import { GroupState } from '../../../bundles/cluster/store/group-state.ts';
import { Keys } from '../../../bundles/cluster/store/layout.ts';
import { lacksChangesOf, withWriter } from '../../../bundles/cluster/store/lineage.ts';
import { Store } from '../../../bundles/cluster/store/store.ts';
import { describeWithEtcd, startEtcd } from '../../support/cluster.ts';
import { temporaryFolder } from '../../support/programs.ts';

const FIRST = { epoch: 'e', serial: 0, replaces: [], syncs: 0 };
const after = (head, writers) =>
  writers.reduce((last, id) => ({ serial: last.serial + 1, writers: withWriter(last, id, last.serial + 1) }), head);
const many = (count) => Array.from({ length: count }, (_, index) => `w${index}`);

test.each([
  ['a later change of the same connection', ['x', 'y'], ['x', 'y', 'y'], false],
  ['later changes of others', ['x', 'y'], ['x', 'y', 'x', 'z'], false],
  ['more connections than the head keeps', ['x'], ['x', ...many(200)], false],
  ['an earlier state', ['x', 'y'], ['x'], true],
  ['another change in place of the last', ['x', 'y'], ['x', 'z'], true],
  ['a thousand changes in place of the last', ['x', 'x'], ['x', ...Array(1000).fill('z')], true],
  ['49 connections in place of the last', ['x', 'y'], ['x', ...many(49)], true],
])('whether a head lacks changes: %s', (_, known, found, lacks) => {
  expect(lacksChangesOf(after(FIRST, found), after(FIRST, known))).toBe(lacks);
});

test('a node holds on to a group that 0.1.0 wrote, whose head names no writers, also after its restart', async () => {
  const folder = temporaryFolder();
  const stateAt = (serial, more = {}) =>
    new GroupState([['head', { value: { ...FIRST, serial, ...more }, revision: serial }]], serial, 'cluster');
  const ledger = new Ledger(folder, 'source');
  expect([5, 6].map((serial) => ledger.follow(stateAt(serial)))).toEqual([undefined, undefined]);
  expect(ledger.follow(stateAt(5))).toContain('gone back');
  await ledger.close();
  const reopened = new Ledger(folder, 'source');
  expect(reopened.follow(stateAt(7))).toContain('gone back');
  expect(reopened.follow(stateAt(8, { epoch: 'f', replaces: ['e'] }))).toBeUndefined();
  expect(reopened.follow(stateAt(9, { epoch: 'f', replaces: ['e'] }))).toBeUndefined();
});

describeWithEtcd('a store', async (cleanup) => {
  const etcd = await startEtcd(cleanup);

  // etcd does this to the write that crosses its quota between two checks, which a test cannot time.
  test('counts a change that etcd has stored and yet refused for want of space', async () => {
    const connection = new Connection(await openClient(etcd.url, {}, '.'), etcd.url, 20_000);
    onTestFinished(() => connection.close());
    const store = new Store(connection, new Keys('/cruet'));
    await store.checkFormat();
    const txn = connection.txn.bind(connection);
    connection.txn = (request) => txn(request).then(() => Promise.reject(new Refusal('mvcc: database space exceeded')));
    expect(await store.change('default', () => ({}))).toBe(1);
  });
});
