import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, it, type TestContext } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pino } from 'pino';
import { certificateFor } from '../../operator/testing/certificates.ts';
import { KiB, MiB } from '../../server/io/sizes.ts';
import { parseOptions } from '../../server/io/task.ts';
import { openStore } from '../../server/objectstore/open.ts';

Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: 'key',
  AWS_SECRET_ACCESS_KEY: 'secret',
  AWS_EC2_METADATA_DISABLED: 'true',
});

/** A store whose objects come from `serve`. Unlike a real server, it can end an answer in each way that HTTP allows. */
async function storeOf(t: TestContext, scheme: string, serve: RequestListener) {
  const issued = await certificateFor('localhost');
  const server = scheme === 'https' ? createSecureServer(issued, serve) : createServer(serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const bound = server.address();
  assert.ok(bound !== null && typeof bound === 'object');

  await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-ca-'));
  await writeFile(join(dir.path, 'ca.crt'), issued.cert);
  const engine = { name: 'valkey', version: '8.1.1', program: 'valkey-server' } as const;
  const job = { ...parseOptions([`--ca=${dir.path}`], {}), engine, log: pino({ enabled: false }), signal: t.signal };
  const endpoint = `${scheme}://localhost:${bound.port}`;
  return await openStore({ kind: 's3', bucket: 'b', prefix: '', endpoint, hasCa: true }, job);
}

// The sockets of a store share one buffer, which is safe only while Node's HTTP parser copies.
for (const scheme of ['http', 'https']) {
  describe(`downloads over ${scheme}`, () => {
    it('stay whole when several run at once and their chunks are kept, however the answer ends', async (t) => {
      const objects = new Map(['sized', 'chunked', 'closed'].map((key) => [key, randomBytes(8 * MiB)]));
      const store = await storeOf(t, scheme, ({ url = '' }, response) => {
        const key = /^\/b\/(\w+)/.exec(url)?.[1] ?? '';
        if (key === 'closed') response.removeHeader('transfer-encoding');
        if (key !== 'sized') response.flushHeaders();
        response.end(objects.get(key));
      });
      for (const round of ['on new connections', 'on used ones']) {
        const downloads = objects.entries().map(async ([key, content]) => {
          const chunks = await Array.fromAsync(store.read(key));
          assert.ok(Buffer.concat(chunks).equals(content), `${key} differs ${round}`);
        });
        await Promise.all(downloads);
      }
    });

    it('are held back by a slow reader, and go on to their end', async (t) => {
      const [piece, total] = [randomBytes(256 * KiB), 128 * MiB];
      let produced = 0;
      function* pieces() {
        for (; produced < total; produced += piece.length) yield piece;
      }
      const store = await storeOf(t, scheme, (_, response) => void Readable.from(pieces()).pipe(response));
      let [consumed, mostAhead] = [0, 0];
      for await (const chunk of store.read('large')) {
        // Sockets that nothing holds back move all of it in far fewer turns.
        for (let turn = 0; consumed < MiB && turn < 2000; turn++) await nextTurn();
        consumed += chunk.length;
        mostAhead = Math.max(mostAhead, produced - consumed);
      }
      assert.equal(consumed, total);
      // Most of this is for the kernel's buffers.
      assert.ok(mostAhead < total / 2, `${mostAhead} bytes were read ahead`);
    });
  });
}
