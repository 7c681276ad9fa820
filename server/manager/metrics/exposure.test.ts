import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Exposure } from './exposure.ts';
import { Sample } from './sample.ts';

/** A time, the fields of INFO that changed by then, and the seconds at risk. */
type Step = [number, Record<string, number | string>, number];

function assertSteps(steps: Step[], figure: (exposure: Exposure, sample: Sample) => number) {
  const exposure = new Exposure();
  const fields = { aof_current_size: 0, aof_delayed_fsync: 0, rdb_saves: 0, rdb_last_save_time: 1 };
  let previous: Sample | undefined;
  const figures = steps.map(([at, changes]) => {
    const lines = Object.entries(Object.assign(fields, changes)).map(([name, value]) => `\n${name}:${value}\r`);
    const sample = new Sample(lines.join(''), at);
    exposure.observe(sample, previous);
    previous = sample;
    return figure(exposure, sample);
  });
  assert.deepEqual(
    figures,
    steps.map((step) => step[2]),
  );
}

it('dates the oldest unsaved change from the write, and after a snapshot from its fork', () => {
  const steps: Step[] = [
    [0, {}, 0],
    [9000, {}, 0],
    [9001, { rdb_changes_since_last_save: 1 }, 1],
    [9100, {}, 100],
    [9101, { rdb_saves: 1, rdb_bgsave_in_progress: 1 }, 101],
    [9130, { rdb_bgsave_in_progress: 0, rdb_last_save_time: 2 }, 30],
    [9131, { rdb_saves: 2, rdb_bgsave_in_progress: 1 }, 31],
    [9140, { rdb_bgsave_in_progress: 0, rdb_last_bgsave_status: 'err' }, 40],
    [9150, { rdb_saves: 3, rdb_last_save_time: 3, rdb_changes_since_last_save: 0 }, 0],
  ];
  assertSteps(steps, (exposure, sample) => exposure.behindSnapshot(sample));
});

const AOF_CASES: [string, Record<string, string>, Step[]][] = [
  [
    'everysec risks a second while it is written to, and more while one fsync hangs',
    { appendfsync: 'everysec' },
    [
      [0, {}, 0],
      [1, { aof_current_size: 1 }, 1],
      [3, {}, 0],
      [4, { aof_current_size: 2, aof_pending_bio_fsync: 1 }, 1],
      [6, { aof_current_size: 3, aof_delayed_fsync: 1 }, 3],
      [9, {}, 6],
      [10, { aof_current_size: 4 }, 1],
      [12, { aof_pending_bio_fsync: 0 }, 0],
    ],
  ],
  [
    'a failing append risks all since it began',
    { appendfsync: 'everysec' },
    [
      [0, { aof_last_write_status: 'err' }, 1],
      [60, {}, 61],
      [70, { aof_last_write_status: 'ok' }, 0],
    ],
  ],
  [
    'always risks nothing, except while a child suspends it',
    { appendfsync: 'always', 'no-appendfsync-on-rewrite': 'yes' },
    [
      [0, {}, 0],
      [1, { aof_current_size: 1 }, 0],
      [2, { aof_current_size: 2, aof_rewrite_in_progress: 1 }, 30],
    ],
  ],
  [
    '"no" risks what the kernel has not flushed',
    { appendfsync: 'no' },
    [
      [0, {}, 0],
      [1, { aof_current_size: 1 }, 30],
      [40, {}, 0],
    ],
  ],
];

for (const [name, directives, steps] of AOF_CASES) {
  it(name, () => assertSteps(steps, (exposure, sample) => exposure.behindAof(sample, { directives })));
}
