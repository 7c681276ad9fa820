import assert from 'node:assert/strict';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { findEngine } from '../../../server/engine/binary.ts';
import { countOf } from '../../../server/engine/info.ts';
import { onEmptyEngine } from '../../../server/engine/trial.ts';
import { WriteGate } from '../../../server/manager/write-gate.ts';

// On Valkey alone, which says for how long it is paused.
it("keeps a stop's pause and a fork's apart, and lets the fork's end by itself", async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-gate-'));
  const trial = {
    binary: await findEngine('valkey'),
    dir: join(folder.path, 'trial'),
    settings: {},
    subject: 'a test',
  };
  await onEmptyEngine(trial, async ({ client }) => {
    const gate = new WriteGate(client, { open: () => Promise.resolve(true), close: () => Promise.resolve() });
    const pausedForMs = async () =>
      countOf(String(await client.call('INFO', 'clients')), 'paused_timeout_milliseconds');
    await gate.throttle(true);
    await gate.pause();
    await gate.throttle(false);
    assert.ok((await pausedForMs()) > 3_600_000);

    await gate.unpause();
    await gate.throttle(true);
    const left = await pausedForMs();
    assert.ok(left > 0 && left <= 10_000, `${left} ms`);
    await gate.throttle(false);
    assert.equal(await pausedForMs(), 0);
  });
});
