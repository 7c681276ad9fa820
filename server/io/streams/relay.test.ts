import assert from 'node:assert/strict';
import { Writable } from 'node:stream';
import { it } from 'node:test';
import { pour } from './chunks.ts';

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
