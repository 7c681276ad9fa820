/** What follows from a listing alone: chains, windows, and what may be merged or removed. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as fc from 'fast-check';
import type { Hold } from '../../../protocol/retention.ts';
import { MiB } from '../../../server/io/sizes.ts';
import type { Catalog, StoredLineage } from '../../../server/repository/archive/catalog.ts';
import { restoreChainsOf } from '../../../server/repository/archive/chain.ts';
import { planCompaction } from '../../../server/repository/archive/compaction-plan.ts';
import { conflictingOwnerOf, conflictingSpanOf } from '../../../server/repository/archive/conflicting-owners.ts';
import type { Head } from '../../../server/repository/archive/format/documents.ts';
import {
  archiveKeyOf,
  baseStemOf,
  endOf,
  foldersOf,
  lineageIdOf,
  segmentNameOf,
  type Range,
} from '../../../server/repository/archive/format/names.ts';
import { backupAfter } from '../../../server/repository/archive/replay/latest.ts';
import { parseTime } from '../../../server/repository/archive/replay/points.ts';
import { timeOfFlush } from '../../../server/repository/archive/stamps.ts';
import { holeAfter, latestSpan, spansOf, windowsOf } from '../../../server/repository/archive/timeline.ts';
import type { Entry } from '../../../server/repository/backups/catalog.ts';
import { newId } from '../../../server/repository/backups/layout.ts';
import type { Manifest } from '../../../server/repository/backups/manifest.ts';
import { OWNER } from '../support/jobs.ts';

const OTHER_OWNER = { ...OWNER, uid: 'another' };
const START = Date.parse('2026-03-01T00:00:00Z');
const at = (second: number) => START + second * 1000;

interface Shape {
  readonly from: number;
  readonly to: number;
  readonly owner?: typeof OWNER;
  readonly term?: number;
  readonly blank?: boolean;
  /** Seconds between rewrites, each of which gets a base. */
  readonly rewriteEvery?: number;
  readonly name?: string;
  readonly told?: Partial<Head>;
}

function lineageOf(id: string, names: ReadonlyMap<string, number>, head: StoredLineage['head']): StoredLineage {
  const objects = [...names].map(([name, modified]) => ({
    key: `${archiveKeyOf(OWNER)}/${id}/${name}`,
    bytes: 500,
    modified,
  }));
  const [folder] = foldersOf(objects);
  assert.ok(folder && head);
  return { ...folder, head, headReading: { kind: 'valid', document: head } };
}

/** One segment of 100 bytes for each second. */
function made({ from, to, owner = OWNER, term, blank = false, rewriteEvery = Infinity, name = 'abcdef', told }: Shape) {
  const id = lineageIdOf(owner, { id: name, startedAt: at(from), reason: 'Test', runs: [] });
  const names = new Map([['lineage.json', at(to)]]);
  let position = { seq: 1, offset: 0 };
  for (let second = from; second < to; second++) {
    const { seq, offset } = position;
    for (const kind of offset === 0 ? ['json', 'aof.zst'] : []) {
      names.set(`${baseStemOf({ seq, at: at(second) }, 'abcdef')}.${kind}`, at(second));
    }
    const range = {
      seq,
      from: offset,
      to: offset + 100,
      ends: (second - from + 1) % rewriteEvery === 0,
      through: at(second + 1),
    };
    if (!blank) names.set(segmentNameOf(range, false), range.through);
    if (!blank) position = endOf(range);
    if (blank) break;
  }
  const engine = { name: 'valkey', version: '8.1.1', databases: 16 } as const;
  const facts = { owner, startedAt: at(from), reason: 'Test', term, engine, hasBase: true, blank, run: 'a' };
  const head = { format: 1, lineage: id, ...facts, position, through: at(to), ...told } as const;
  return { names, read: () => lineageOf(id, names, head) };
}

function secondsOf(lineages: readonly StoredLineage[], reader = OWNER): number[][] {
  return windowsOf(spansOf(lineages, reader)).map(({ from, to }) => [(from - START) / 1000, (to - START) / 1000]);
}

const OVERLAPS: [name: string, shapes: Shape[], windows: number[][]][] = [
  [
    'a higher term wins from its start on',
    [
      { from: 0, to: 30, term: 1 },
      { from: 10, to: 20, term: 2 },
    ],
    [
      [0, 10],
      [10, 20],
    ],
  ],
  [
    'a cut-off primary that starts anew counts for nothing',
    [
      { from: 10, to: 40, term: 2 },
      { from: 15, to: 50, term: 1 },
    ],
    [[10, 40]],
  ],
  [
    'a term that began anew later stands',
    [
      { from: 0, to: 10, term: 7 },
      { from: 20, to: 30 },
    ],
    [
      [0, 10],
      [20, 30],
    ],
  ],
  [
    "the reader's own wins over a namesake's, whatever the terms",
    [
      { from: 0, to: 50, owner: OTHER_OWNER, term: 9 },
      { from: 20, to: 30 },
    ],
    [
      [0, 20],
      [20, 30],
    ],
  ],
  [
    'a clock that was ahead neither stretches a lineage past the next, nor gives times to a log without stamps',
    [
      { from: 0, to: 90, name: '000001' },
      { from: 80, to: 95, name: '000002', told: { follows: ['000001'] } },
      { from: 20, to: 120, told: { follows: ['000001', '000002'], untimedUntil: at(95) } },
    ],
    [
      [0, 20],
      [96, 120],
    ],
  ],
];

for (const [name, shapes, windows] of OVERLAPS) {
  it(name, () => assert.deepEqual(secondsOf(shapes.map((shape) => made(shape).read())), windows));
}

it('takes for the latest not an instance that came up empty and has had no write', () => {
  const lineages = [made({ from: 0, to: 10 }).read(), made({ from: 20, to: 30, blank: true }).read()];
  assert.equal(latestSpan(spansOf(lineages, OWNER))?.to, at(10));
  assert.equal(latestSpan(spansOf(lineages.slice(1), OWNER))?.to, at(30));
});

function spansFor(shapes: Shape[], reader = OWNER) {
  return spansOf(
    shapes.map((shape) => made(shape).read()),
    reader,
  );
}

/** Without a number of keys, its manifest is damaged. */
function backupAt(second: number, keys?: number): Entry {
  const folder = { key: 'backup', namespace: 'shop', id: newId(OWNER, new Date(at(second))), files: new Map() };
  // oxlint-disable-next-line typescript/no-unsafe-type-assertion
  const manifest = { takenAt: new Date(at(second)).toISOString(), contents: { keys } } as Manifest;
  return { folder, reading: keys === undefined ? { kind: 'damaged' } : { kind: 'valid', manifest } };
}

it('takes for the latest a backup that is later than the archive, unless it is one of a blank instance', async () => {
  const [data, blank] = [
    { from: 0, to: 10 },
    { from: 20, to: 30, blank: true },
  ];
  const chosen = async (shapes: Shape[], ...entries: Entry[]) => {
    const id = await backupAfter(spansFor(shapes), entries, { locate: (key) => key });
    return entries.findIndex(({ folder }) => folder.id === id);
  };
  assert.equal(await chosen([data, blank], backupAt(40, 0), backupAt(25, 0), backupAt(5, 7)), -1);
  assert.equal(await chosen([data, blank], backupAt(25, 0), backupAt(15, 7)), 1);
  assert.equal(await chosen([blank], backupAt(25, 0), backupAt(5, 7)), 1);
  assert.equal(await chosen([data, blank], backupAt(40, 3)), 0);
  assert.equal(await chosen([data], backupAt(15, 0), backupAt(12, 7)), 0);
  assert.equal(await chosen([data], backupAt(5)), -1);
  await assert.rejects(chosen([data], backupAt(15), backupAt(5, 7)), /is not a valid manifest/);
});

it('sees a hole between lineages, unless the later log reaches back or the earlier was handed over', () => {
  const hasHole = (reason: string, from: number, since: number, openedAt = from) => {
    const told = { reason, startedAt: at(openedAt), opened: { at: at(openedAt), since: at(since) } };
    const spans = spansFor([
      { from: 0, to: 10 },
      { from, to: 100, told },
    ]);
    return holeAfter(spans[0] ?? assert.fail(), spans, []) !== undefined;
  };
  assert.deepEqual(
    [hasHole('Repair', 12, 11), hasHole('Gap', 60, 30), hasHole('NewPrimary', 60, 30)],
    [true, true, true],
  );
  assert.deepEqual(
    [hasHole('Repair', 60, 5), hasHole('NewPrimary', 60, 5), hasHole('NewPrimary', 12, 11)],
    [false, false, false],
  );
  assert.deepEqual([hasHole('Restore', 12, 11), hasHole('Restore', 60, 5)], [false, true]);
  // Its first base has expired.
  assert.equal(hasHole('Repair', 60, 5, 12), true);

  const spans = spansFor([{ from: 0, to: 10 }]);
  const beforeBaseless = (blank: boolean) =>
    holeAfter(spans[0] ?? assert.fail(), spans, [made({ from: 20, to: 20, blank }).read()]);
  assert.deepEqual([beforeBaseless(false), beforeBaseless(true)], [Infinity, undefined]);
});

it('gives a flush a time only if the engine was stamping its log', () => {
  const timeOf = (told: Partial<Head>, second?: number) => {
    const head = made({ from: 10, to: 20, told: { opened: { at: at(10) }, ...told } }).read().head ?? assert.fail();
    const flush = { offset: 0, command: 'FLUSHALL', at: second && at(second) };
    return timeOfFlush(head, { flush, through: at(20) });
  };
  assert.deepEqual([timeOf({}, 5), timeOf({ reason: 'ArchiveResumed' }, 15)], [at(5), at(15)]);
  const unknown = [
    timeOf({}),
    timeOf({}, 99),
    timeOf({ reason: 'ArchiveResumed' }, 5),
    timeOf({ untimedUntil: at(16) }, 15),
  ];
  assert.deepEqual(unknown, [undefined, undefined, undefined, undefined]);
});

it('finds two instances that wrote side by side, unless one is the reader or is blank', () => {
  const otherOwner = { ...OWNER, uid: 'a third' };
  const hasConflict = (twin: Partial<Shape>, reader: typeof OWNER, second?: number) => {
    const spans = spansFor(
      [
        { from: 0, to: 50 },
        { from: 20, to: 30, owner: OTHER_OWNER, ...twin },
      ],
      reader,
    );
    const chosen = spans.find(({ from }) => from === at(0)) ?? assert.fail();
    return conflictingSpanOf(spans, chosen, reader, second && at(second)) !== undefined;
  };
  assert.deepEqual(
    [hasConflict({}, otherOwner), hasConflict({}, otherOwner, 25), hasConflict({}, otherOwner, 40)],
    [true, true, false],
  );
  const harmless = [
    hasConflict({}, OWNER),
    hasConflict({ blank: true }, otherOwner),
    hasConflict({ from: 55, to: 60 }, otherOwner),
  ];
  assert.deepEqual(harmless, [false, false, false]);

  const own = made({ from: 100, to: 300 }).read();
  const isLive = (to: number) => !!conflictingOwnerOf([made({ from: 0, to, owner: OTHER_OWNER }).read(), own], own.id);
  assert.deepEqual([isLive(290), isLive(200), isLive(99)], [true, false, false]);
});

it('goes round an upload that landed late, and ends a window at a segment that is missing', () => {
  const { names, read } = made({ from: 0, to: 20, rewriteEvery: 10 });
  names.set(segmentNameOf({ seq: 1, from: 200, to: 350, ends: false, through: at(3.5) }, false), 0);
  assert.deepEqual(secondsOf([read()]), [[0, 20]]);
  names.delete(segmentNameOf({ seq: 1, from: 500, to: 600, ends: false, through: at(6) }, false));
  assert.deepEqual(secondsOf([read()]), [
    [0, 5],
    [10, 20],
  ]);
});

function compact(archives: ReturnType<typeof made>[], now: number, window: number, changes: Partial<Catalog> = {}) {
  const lineages = archives.map(({ read }) => read());
  const terms = {
    owner: OWNER,
    current: 'one with no base yet',
    now: at(now),
    windowMs: window * 1000,
    periodMs: 60_000,
  };
  const { merges, removals } = planCompaction({ lineages, storeTime: at(now), inUse: false, ...changes }, terms);
  for (const [index, { names }] of archives.entries()) {
    const { key } = lineages[index] ?? { key: '' };
    for (const { segments } of merges.filter(({ lineage }) => lineage.key === key)) {
      const range: Range = Object.assign({}, segments.at(-1), { from: segments[0]?.from });
      names.set(segmentNameOf(range, false), at(now));
    }
    for (const removed of removals) if (removed.startsWith(key)) names.delete(removed.slice(key.length + 1));
  }
  return archives.filter(({ names }) => names.size > 0);
}

it('keeps every second of the window, and always the last lineage, whatever it merges and removes', async () => {
  const length = fc.integer({ min: 1, max: 300 });
  const shape = fc.record({ gap: length, length, rewriteEvery: length });
  const property = fc.property(
    fc.array(shape, { minLength: 1, maxLength: 3 }),
    length,
    length,
    (shapes, window, later) => {
      let clock = 0;
      let archives = shapes.map(({ gap, length: seconds, rewriteEvery }) => {
        return made({ from: (clock += gap), to: (clock += seconds), rewriteEvery });
      });
      const before = secondsOf(archives.map(({ read }) => read()));
      for (const now of [clock, clock + later, clock + later + 61, clock + later + 122]) {
        archives = compact(archives, now, window);
        const after = secondsOf(archives.map(({ read }) => read()));
        const within = (windows: number[][]) =>
          windows
            .map(([from = 0, to = 0]) => [Math.max(from, now - window), to])
            .filter(([from = 0, to = 0]) => from <= to);
        assert.deepEqual(within(after), within(before));
        assert.equal(after.at(-1)?.[1], clock);
        assert.ok(after.slice(0, -1).every(([, to = 0]) => to >= now - window));
        assert.ok(archives.every(({ read }) => read().bases.filter((base) => base.at <= at(now - window)).length <= 1));
      }
    },
  );
  await fc.assert(property, { numRuns: 60, seed: 1 });
});

it('makes an hour of small segments one object, and leaves large ones', () => {
  const archive = made({ from: 0, to: 3 * 3600 + 150 });
  for (const now of [3 * 3600 + 150, 3 * 3600 + 215]) compact([archive], now, 86_400);
  // Three hours, two minutes, and the last half minute both merged and in its parts.
  assert.equal(restoreChainsOf(archive.read())[0]?.path.length, 3 + 2 + 1);
  assert.equal(archive.read().segments.length, 3 + 2 + 1 + 31);

  const lineage = made({ from: 0, to: 200 }).read();
  const large = { ...lineage, segments: lineage.segments.map((segment) => ({ ...segment, bytes: 8 * MiB })) };
  const terms = { owner: OWNER, current: lineage.id, now: at(200), windowMs: 1e9, periodMs: 60_000 };
  assert.deepEqual(planCompaction({ lineages: [large], storeTime: at(200), inUse: false }, terms), {
    merges: [],
    removals: [],
  });
});

it("removes nothing that is being read, that another instance of the same name owns, or by a node's clock that runs ahead", () => {
  const left = (owner: typeof OWNER, changes: Partial<Catalog>) =>
    compact([made({ from: 0, to: 10, owner }), made({ from: 20, to: 30 })], 1000, 100, changes).length;
  assert.equal(left(OWNER, {}), 1);
  assert.deepEqual(
    [left(OWNER, { inUse: true }), left(OTHER_OWNER, {}), left(OWNER, { storeTime: at(30) })],
    [2, 2, 2],
  );
});

it('keeps the last lineage with data behind blank ones, and not one for times that a clock made up', () => {
  const left = (...shapes: Shape[]) => compact(shapes.map(made), 1000, 100).map(({ read }) => read().head?.startedAt);
  const blanks = [
    { from: 40, to: 50, blank: true },
    { from: 60, to: 1000, blank: true },
  ];
  assert.deepEqual(left({ from: 0, to: 10 }, { from: 20, to: 30 }, ...blanks), [at(20), at(60)]);
  const ahead = { from: 0, to: 10, name: '000001', told: { through: at(5000) } };
  assert.deepEqual(left(ahead, { from: 20, to: 30, told: { follows: ['000001'] } }), [at(20)]);
});

function afterCompaction(shapes: Shape[], hold?: Hold) {
  const archives = shapes.map(made);
  const lineages = archives.map(({ read }) => read());
  const current = lineages.at(-1)?.id ?? '';
  const terms = { owner: OWNER, current, now: at(1000), windowMs: 100_000, periodMs: 1e9, hold };
  const { removals } = planCompaction({ lineages, storeTime: at(1000), inUse: false }, terms);
  const left = archives.filter(({ names }, index) => {
    for (const key of removals) names.delete(key.replace(`${lineages[index]?.key}/`, ''));
    return names.size > 0;
  });
  return secondsOf(left.map(({ read }) => read()));
}

const iso = (second: number) => new Date(at(second)).toISOString();
const OLD = { from: 0, to: 30, rewriteEvery: 10 };
const NEW = { from: 500, to: 1000 };
const of = (shape: Shape, history: string | undefined, reason = 'Repair') => ({ ...shape, told: { history, reason } });

const HOLDS: [name: string, shapes: Shape[], hold: Hold | undefined, windows: string][] = [
  ['of another history', [of(OLD, 'a'), of(NEW, 'b', 'NewPrimary')], undefined, '20-30 500-1000'],
  [
    'before a new volume, as an earlier release wrote them',
    [OLD, of(NEW, undefined, 'FirstStart')],
    undefined,
    '20-30 500-1000',
  ],
  [
    'and the only sign of that new volume',
    [OLD, of({ from: 40, to: 50 }, undefined, 'FirstStart'), { from: 60, to: 70 }, NEW],
    undefined,
    '20-30 40-50 500-1000',
  ],
  ['before a loss that only the operator knows of', [OLD, NEW], { heldThrough: iso(40) }, '20-30 500-1000'],
  [
    'of each of two losses',
    [of(OLD, 'a'), of({ from: 40, to: 50 }, 'b'), of({ from: 60, to: 70 }, 'c'), of(NEW, 'c')],
    undefined,
    '20-30 40-50 500-1000',
  ],
  [
    'of a loss after the last release',
    [of({ from: 40, to: 50 }, 'b'), of(NEW, 'c')],
    { releasedThrough: iso(35) },
    '40-50 500-1000',
  ],
  [
    'up to the promotion that overruled it',
    [
      { ...OLD, to: 60, term: 1 },
      { from: 25, to: 1000, term: 2 },
    ],
    { heldThrough: iso(25) },
    '20-25 25-1000',
  ],
  [
    'for a window after a failover, in which the operator may tell of a loss',
    [of(OLD, 'a'), of({ from: 990, to: 1000 }, 'a', 'NewPrimary')],
    undefined,
    '20-30 990-1000',
  ],
  ['but not once it is released', [of(OLD, 'a'), of(NEW, 'b', 'FirstStart')], { releasedThrough: iso(30) }, '500-1000'],
  [
    'but not after failovers, restores and repairs',
    [
      of(OLD, undefined, 'FirstStart'),
      of({ from: 40, to: 50 }, 'a', 'Restore'),
      of({ from: 60, to: 70 }, 'a'),
      of(NEW, 'a', 'NewPrimary'),
    ],
    undefined,
    '500-1000',
  ],
  ['but not a blank one', [of({ ...OLD, blank: true }, 'a'), of(NEW, 'b', 'FirstStart')], undefined, '500-1000'],
];

for (const [name, shapes, hold, windows] of HOLDS) {
  it(`keeps the last state of an expired lineage ${name}`, () => {
    assert.equal(
      afterCompaction(shapes, hold)
        .map((window) => window.join('-'))
        .join(' '),
      windows,
    );
  });
}

it('reads a time with any offset, and refuses a day that does not exist', () => {
  for (const text of ['2026-03-01T00:00:00Z', '2026-03-01t05:30:00+05:30', '2026-02-28 16:00:00.000000001-08:00']) {
    assert.equal(parseTime(text), START);
  }
  for (const text of ['2026-02-30T00:00:00Z', '2026-03-01T00:00:00', 'yesterday']) {
    assert.throws(() => parseTime(text), /is not a time/);
  }
});
