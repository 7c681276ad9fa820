import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { Writable } from 'node:stream';
import { it } from 'node:test';
import * as fc from 'fast-check';
import { pour } from './chunks.ts';
import { recycled } from './release.ts';

it('a relay through one buffer brings every byte to a sink that reads late, whatever the sizes', async () => {
  const sizes = fc.array(fc.nat(9000), { maxLength: 12 });
  const property = fc.property(sizes, fc.integer({ min: 100, max: 5000 }), async (lengths, piece) => {
    const chunks = lengths.map((length) => randomBytes(length));
    const expected = Buffer.concat(chunks);
    const received: Buffer[] = [];
    const sink = new Writable({
      highWaterMark: 100_000,
      write: (chunk: Buffer, _, done) =>
        setImmediate(() => {
          received.push(Buffer.from(chunk));
          done();
        }),
    });
    await pour(recycled(chunks, piece), sink);
    assert.ok(sink.writableEnded && expected.equals(Buffer.concat(received)));
  });
  await fc.assert(property);
});

it('a relay frees a chunk only if it is all of its memory', async () => {
  const [whole, shared] = [Buffer.alloc(100, 1), Buffer.alloc(100, 2)];
  await Array.fromAsync(recycled([whole, shared.subarray(0, 50), shared.subarray(50)], 64));
  assert.deepEqual([whole.length, shared], [0, Buffer.alloc(100, 2)]);
});

it('a relay closes its source when the sink goes away in mid-write, and its sink when the source fails', async () => {
  let closed = false;
  function* endless() {
    try {
      for (;;) yield Buffer.alloc(10);
    } finally {
      closed = true;
    }
  }
  const silent = new Writable({ write: () => silent.destroy() });
  await assert.rejects(pour(endless(), silent), /closed/);
  assert.ok(closed);

  function* failing() {
    yield Buffer.alloc(10);
    throw new Error('the store is gone');
  }
  const sink = new Writable({ write: (_chunk, _, done) => done() });
  await assert.rejects(pour(failing(), sink), /the store is gone/);
  assert.deepEqual([sink.destroyed, sink.writableEnded], [true, false]);
});
