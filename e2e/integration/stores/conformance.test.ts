/** What backups and the archive rely on, asked of every store. */
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { buffer, text } from 'node:stream/consumers';
import { after, before, describe, it } from 'node:test';
import pLimit from 'p-limit';
import { Failure } from '../../../server/io/failure.ts';
import { MiB } from '../../../server/io/sizes.ts';
import type { Store } from '../../../server/objectstore/store.ts';
import { StoreProxy, type Fault } from '../../support/faults/store-proxy.ts';
import { StoreClient } from '../../support/stores/client.ts';
import { EVERY_SERVER, WHY_NOT_LONG } from '../../support/stores/every-server.ts';
import type { StoreServer } from '../../support/stores/server.ts';

const PART = 8 * MiB;
/** Three parts of the smallest size. */
const LARGE = randomBytes(2 * PART + 1);
/** More than a page of any store. */
const MANY = 1001;

let client: StoreClient;
before(async () => void (client = await StoreClient.create()));
after(() => client[Symbol.asyncDispose]());

function put(store: Store, key: string, content: string | Buffer = key): Promise<void> {
  return store.write(key, [Buffer.from(content)], content.length);
}

async function keysIn(store: Store, folder: string): Promise<string[]> {
  return (await store.list(folder)).map(({ key }) => key).toSorted();
}

async function assertHolds(store: Store, key: string, content: Buffer): Promise<void> {
  assert.ok((await buffer(store.read(key))).equals(content), `${key} holds other bytes`);
}

/** `open` gives an empty store each time. */
function behavesAsAStore(open: (signal?: AbortSignal) => Promise<Store>): void {
  it('gives back what was written, at every size around that of a part', async () => {
    const store = await open();
    const sizes = [0, 1, PART, LARGE.length];
    for (const size of sizes) {
      await put(store, `sizes/${size}`, LARGE.subarray(0, size));
      await assertHolds(store, `sizes/${size}`, LARGE.subarray(0, size));
    }
    const listed = await store.list('sizes');
    assert.deepEqual(
      new Map(listed.map(({ key, bytes }) => [key, bytes])),
      new Map(sizes.map((size) => [`sizes/${size}`, size])),
    );
    assert.ok(listed.every(({ modified }) => Math.abs(modified - Date.now()) < 600_000));
    assert.deepEqual(await readdir(client.context.scratchDir), []);
  });

  it('lists a folder at any depth, and not the neighbour whose name begins alike', async () => {
    const store = await open();
    const keys = ['orders-2/c', 'orders/a', 'orders/deep/er/b'];
    for (const key of keys) await put(store, key);
    assert.deepEqual(await keysIn(store, 'orders'), keys.slice(1));
    assert.deepEqual(await keysIn(store, ''), keys);
    assert.deepEqual(await keysIn(store, 'nothing'), []);
  });

  it('keeps the characters of a name that a URL or XML would change', async () => {
    const store = await open();
    const keys = ['a b', 'a+b', 'a%20b', 'a#b?c=d', "a&<b>'", 'größe', '007'].map((name) => `odd one/${name}`);
    for (const key of keys) await put(store, key);
    assert.deepEqual(await keysIn(store, 'odd one'), keys.toSorted());
    for (const key of keys) assert.equal(await text(store.read(key)), key);
  });

  it('says that an object is missing, also of a folder, and removes one twice', async () => {
    const store = await open();
    for (const key of ['folder/gone', 'folder/kept']) await put(store, key);
    await store.remove('folder/gone');
    await store.remove('folder/gone');
    for (const key of ['folder/gone', 'never/there', 'folder']) {
      await assert.rejects(text(store.read(key)), { reason: 'ObjectMissing' }, key);
    }
    assert.deepEqual(await keysIn(store, ''), ['folder/kept']);
  });

  it('refuses a key that leads out of it', async () => {
    const store = await open();
    await assert.rejects(put(store, 'a/../../outside'), { reason: 'InvalidPath' });
    assert.deepEqual(await keysIn(store, ''), []);
  });

  it('replaces an object whole, or not at all', async () => {
    const store = await open();
    await put(store, 'a/object', 'old');
    function* breaking(): Generator<Buffer> {
      yield LARGE;
      throw new Failure('SourceBroke', 'The source broke.');
    }
    for (const key of ['a/object', 'a/new']) {
      await assert.rejects(store.write(key, breaking(), LARGE.length), { reason: 'SourceBroke' });
    }
    assert.deepEqual([await keysIn(store, ''), await text(store.read('a/object'))], [['a/object'], 'old']);
    await put(store, 'a/object', 'new');
    assert.equal(await text(store.read('a/object')), 'new');
  });

  it('hides a write until it ends, and lets it go on while abandoned ones are cleared', async () => {
    const store = await open();
    async function* pausing(): AsyncGenerator<Buffer> {
      yield LARGE.subarray(0, -1);
      await assert.rejects(text(store.read('a/slow')), { reason: 'ObjectMissing' });
      await store.abandonWrites('a');
      yield LARGE.subarray(-1);
    }
    await store.write('a/slow', pausing(), LARGE.length);
    await assertHolds(store, 'a/slow', LARGE);
  });

  it('keeps nothing of a write that is stopped, and can still be cleaned up', async () => {
    const stop = new AbortController();
    const store = await open(stop.signal);
    await put(store, 'a/marker');
    function* stopping(): Generator<Buffer> {
      yield LARGE.subarray(0, PART + 1);
      stop.abort(new Failure('Interrupted', 'The pod was stopped.'));
      yield LARGE.subarray(PART + 1);
    }
    await assert.rejects(store.write('a/stopped', stopping(), LARGE.length), { reason: 'Interrupted' });
    await store.forCleanUp().remove('a/marker');
    assert.deepEqual(await keysIn(store.forCleanUp(), ''), []);
  });

  it('lists more objects than fit on a page', { skip: WHY_NOT_LONG }, async () => {
    const store = await open();
    const keys = Array.from({ length: MANY }, (_, number) => `many/${number}`);
    await pLimit(8).map(keys, (key) => put(store, key, ''));
    assert.deepEqual(await keysIn(store, 'many'), keys.toSorted());
  });
}

function behavesAsAServer(serverOf: () => StoreServer): void {
  const operationsOn = (store: Store): (() => Promise<unknown>)[] => [
    () => put(store, 'a'),
    () => text(store.read('a')),
    () => store.list(''),
  ];

  it('names a wrong key, and does not show it', async () => {
    const server = serverOf();
    const wrong = btoa('a mistyped key');
    const secret = { ...server.env, AWS_SECRET_ACCESS_KEY: wrong, AZURE_STORAGE_KEY: wrong };
    for (const operation of operationsOn(await client.open(server.address(''), secret))) {
      await assert.rejects(operation, (error: Failure) => {
        assert.deepEqual([error.reason, error.remedy, error.message.includes(wrong)], ['StoreDenied', 'none', false]);
        return true;
      });
    }
  });

  it('does not take a missing bucket or container for an empty one', async () => {
    const server = serverOf();
    const address = { ...server.address(''), bucket: 'absent', container: 'absent' };
    const reason = address.kind === 's3' ? 'BucketMissing' : 'ContainerMissing';
    // Not a write, at which SeaweedFS creates the bucket for an administrator.
    for (const operation of operationsOn(await client.open(address, server.env)).slice(1)) {
      await assert.rejects(operation, { reason, remedy: 'none', message: /absent.*Create the/ });
    }
  });

  it('names an endpoint where nothing listens', async () => {
    const server = serverOf();
    const address = new StoreProxy(server).address('');
    for (const operation of operationsOn(await client.open(address, server.env, { retryForMs: 0 }))) {
      await assert.rejects(operation, {
        reason: 'StoreUnreachable',
        remedy: 'retry',
        message: /ECONNREFUSED.*endpoint/,
      });
    }
  });

  it('may throttle an upload, and cut a list and a download', async () => {
    const server = serverOf();
    await using proxy = new StoreProxy(server);
    await proxy.listen();
    const store = await client.open(proxy.address(randomUUID()), server.env);
    let faults: (Fault | undefined)[] = [];
    proxy.rule = () => faults.shift();
    const busy = { status: 503, code: 'ServerBusy' };
    faults = [busy, undefined, undefined, busy];
    await put(store, 'a/large', LARGE);
    faults.push({ after: 20, end: 'close' });
    assert.deepEqual(await keysIn(store, 'a'), ['a/large']);
    faults.push({ after: 100_000, end: 'close' }, busy, { after: 100_000, end: 'close' });
    await assertHolds(store, 'a/large', LARGE);
    assert.deepEqual(faults, []);
  });

  it('never joins two versions of an object in one download', async () => {
    const server = serverOf();
    await using proxy = new StoreProxy(server);
    await proxy.listen();
    const prefix = randomUUID();
    const direct = await client.open(server.address(prefix), server.env);
    await put(direct, 'object', LARGE.subarray(0, MiB));
    proxy.rule = async ({ headers }) => {
      if (headers['if-match'] === undefined) return { after: 100_000, end: 'close' };
      await put(direct, 'object', LARGE.subarray(MiB, 2 * MiB));
      return undefined;
    };
    const store = await client.open(proxy.address(prefix), server.env);
    await assert.rejects(buffer(store.read('object')), { reason: 'ObjectChanged' });
  });
}

describe('a folder', () => {
  behavesAsAStore((signal = client.context.signal) =>
    client.open({ kind: 'volume' }, {}, { storeDir: `${client.context.storeDir}/${randomUUID()}`, signal }),
  );
});

for (const [name, kind] of Object.entries(EVERY_SERVER)) {
  describe(name, { skip: kind.whyNot() }, () => {
    let server: StoreServer;
    before(async () => void (server = await kind.serve()));
    after(() => server[Symbol.asyncDispose]());

    behavesAsAStore((signal = client.context.signal) =>
      client.open(server.address(randomUUID()), server.env, { signal }),
    );
    behavesAsAServer(() => server);
  });
}
