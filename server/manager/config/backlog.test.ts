import assert from 'node:assert/strict';
import { it } from 'node:test';
import { GiB, MiB } from '../../io/sizes.ts';
import { BacklogSizer, type BacklogFacts } from './backlog.ts';

const USUAL = 10 * MiB;

/** A primary that is looked at once a second. */
function primary(data: number, facts: Partial<BacklogFacts> = {}) {
  const sizer = new BacklogSizer();
  const held = { data, now: 0, offset: 0 };
  const size = () => Number(sizer.overrides['repl-backlog-size'] ?? USUAL);
  function run(seconds: number, bytesPerSecond: number, more: Partial<BacklogFacts> = {}) {
    for (let second = 0; second < seconds; second++) {
      held.now += 1000;
      held.offset += bytesPerSecond;
      const replicaBuffers = Math.min(size(), held.offset);
      const memory = { data: held.data + replicaBuffers, replicaBuffers };
      const usual = { isPrimary: true, usual: USUAL, isChosen: false, maxMemory: 2 * GiB };
      sizer.observe({ ...usual, now: held.now, offset: held.offset, memory, ...facts, ...more });
    }
    return { size: size() / MiB, warnings: sizer.warnings.map(({ message }) => message) };
  }
  return { held, run };
}

it('stays ahead of the writes, and shrinks when they end', () => {
  const { run } = primary(GiB / 2);
  assert.deepEqual(run(5, 0), { size: 32, warnings: [] });
  for (let second = 1; second <= 80; second++) assert.ok(run(1, 2 * MiB).size >= 2 * (second + 1));
  assert.deepEqual(run(300, 2 * MiB), { size: 256, warnings: [] });
  assert.equal(run(100, 0).size, 32);
});

it('takes at most a quarter of maxmemory, and gives it back before the data needs it', () => {
  const { run, held } = primary(100 * MiB);
  assert.equal(run(100, 50 * MiB).size, 512);
  while (held.data < 2 * GiB) {
    const { size } = run(1, 50 * MiB);
    held.data += 100 * MiB;
    assert.ok(size === USUAL / MiB || held.data + size * MiB <= 1.6 * GiB, `${size} MiB beside ${held.data}`);
  }
});

it('keeps its size through one large write that fits', () => {
  const { run, held } = primary(800 * MiB);
  const { size } = run(100, 2 * MiB);
  held.data += 160 * MiB;
  assert.equal(run(1, 2 * MiB).size, size);
});

it('takes nothing more from a cache that evicts', () => {
  const memory = { data: GiB, replicaBuffers: 0, isEvicting: true };
  assert.equal(primary(GiB).run(60, MiB, { memory }).size, USUAL / MiB);
});

it('does not count the jump of a full sync as writes', () => {
  const { run } = primary(GiB / 2);
  run(2, 0);
  run(1, GiB, { offset: undefined });
  assert.equal(run(2, 0).size, 32);
});

it('warns of a rate that lasts and not of a burst, with one message, until a minute after it', () => {
  const { run } = primary(1.5 * GiB);
  run(20, 0);
  assert.deepEqual(run(5, 100 * MiB).warnings, []);
  run(20, 0);
  const { warnings } = run(10, MiB);
  assert.match(warnings.join(), /^Writes of 1Mi a second .* backlog of 10Mi .* 61 s .* Raise resources.* 122mb/);
  assert.deepEqual(run(30, 2 * MiB).warnings, warnings);
  assert.deepEqual(run(60, 0).warnings, warnings);
  assert.deepEqual(run(15, 0).warnings, []);
});

it('leaves a size that spec.config sets, and ends the warning when that is raised as advised', () => {
  const { run } = primary(GiB / 2, { isChosen: true });
  const { size, warnings } = run(20, MiB);
  assert.equal(size, USUAL / MiB);
  const advised = Number(/Raise config.repl-backlog-size to (\d+)mb/.exec(warnings.join())?.[1]);
  assert.deepEqual(run(1, MiB, { usual: advised * MiB }).warnings, []);
});

it('warns only on the primary', () =>
  assert.deepEqual(primary(2 * GiB).run(20, MiB, { isPrimary: false }).warnings, []));
