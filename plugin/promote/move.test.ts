/** The steps of a move against two API servers in memory, which keep the rule of `resourceVersion`. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { markOf } from '../../protocol/standby.ts';
import { promotionPatch, stageOf, stopOf, stopPatch } from './course.ts';
import { demote, Handover } from './move.ts';
import type { Patch, Site } from './site.ts';
import { east, west } from './testing.ts';

const WAY_BACK = { server: { host: 'west', port: 6379 } };
const NEVER = new AbortController().signal;
const LONG_SECONDS = 60;

function merged<T extends object>(target: T, patch: object | undefined): T {
  const result = { ...target, ...patch };
  for (const [key, value] of Object.entries(result)) if (value === null) Reflect.deleteProperty(result, key);
  return result;
}

class Region implements Site {
  instance: PersistentKV;
  now: PersistentKV;
  /** Runs before each request, and after each patch. It may throw, as a broken connection does. */
  meddle: (step: 'find' | 'patch' | 'patched', patch?: Patch) => void = () => {};

  constructor(instance: PersistentKV) {
    this.instance = this.now = instance;
  }

  async find(signal: AbortSignal): Promise<PersistentKV> {
    this.meddle('find');
    signal.throwIfAborted();
    return this.now;
  }

  async patch(patch: Patch, signal: AbortSignal): Promise<PersistentKV> {
    this.meddle('patch', patch);
    signal.throwIfAborted();
    this.apply(patch);
    this.meddle('patched', patch);
    signal.throwIfAborted();
    return this.now;
  }

  apply(patch: Patch): void {
    const { metadata, spec } = this.now;
    if ((patch.metadata?.resourceVersion ?? metadata.resourceVersion) !== metadata.resourceVersion) {
      throw new Error('Conflict');
    }
    const annotations = merged(metadata.annotations ?? {}, patch.metadata?.annotations);
    const resourceVersion = String(Number(metadata.resourceVersion) + 1);
    this.now = { ...this.now, metadata: { ...metadata, annotations, resourceVersion }, spec: merged(spec, patch.spec) };
  }
}

class World {
  readonly standby = new Region(west());
  readonly source: Region;
  readonly interrupt = new AbortController();
  catchesUp = true;
  haveBothWritten = false;

  constructor(stop?: string) {
    this.source = new Region(east({ annotations: stop === undefined ? {} : { [STOP_WRITES_ANNOTATION]: stop } }));
    this.onStep(() => {});
  }

  /** The operators act between any two steps. */
  onStep(meddle: (region: Region, ...step: Parameters<Region['meddle']>) => void): void {
    for (const region of [this.standby, this.source]) {
      region.meddle = (...step) => {
        this.#reconcile();
        meddle(region, ...step);
      };
    }
  }

  get writers(): string[] {
    const all = [this.source.now, this.standby.now];
    return all
      .filter((one) => !one.spec.standby && stopOf(one) === undefined)
      .map(({ metadata }) => metadata.namespace);
  }

  /** As the command goes about it. Answers how it ended. */
  async move(signal: AbortSignal, limitSeconds = LONG_SECONDS): Promise<string> {
    for (const region of [this.standby, this.source]) region.instance = region.now;
    const { kind } = stageOf({ standby: this.standby.now, source: this.source.now });
    if (kind === 'Refused') return kind;
    let stop = stopOf(this.source.now);
    if (kind === 'Start') {
      const handover = new Handover(this);
      stop = handover.stop;
      try {
        await handover.run(signal, limitSeconds, () => {});
      } catch {
        return handover.cancel();
      }
    }
    return demote(this.source, stop, WAY_BACK, signal).then(
      () => 'Done',
      () => 'Unfinished',
    );
  }

  #reconcile(): void {
    this.haveBothWritten ||= this.writers.length > 1;
    const stop = stopOf(this.source.now);
    const mark = stop && markOf(stop);
    const { source, standby } = this;
    source.now = { ...source.now, status: { ...source.now.status, writesStopped: mark } };
    const drained = this.catchesUp ? mark : undefined;
    standby.now = { ...standby.now, status: { ...standby.now.status, standby: { phase: 'Following', drained } } };
  }
}

function assertMoved(world: World): void {
  assert.equal(world.haveBothWritten, false);
  assert.deepEqual(world.writers, ['west']);
  assert.deepEqual([world.source.now.spec.standby, stopOf(world.source.now)], [WAY_BACK, undefined]);
}

it('can be interrupted at any step, and is finished by the next run', async () => {
  const outcomes = new Set<string>();
  for (let last = 0; !outcomes.has('Done'); last++) {
    const world = new World();
    let steps = 0;
    world.onStep(() => steps++ === last && world.interrupt.abort());
    const outcome = await world.move(world.interrupt.signal);
    outcomes.add(outcome);
    assert.equal(world.writers.includes('east'), outcome === 'Resumed');
    assert.equal(await world.move(NEVER), 'Done');
    assertMoved(world);
  }
  assert.deepEqual([...outcomes], ['Resumed', 'Promoted', 'Unfinished', 'Done']);
});

it('gets past a conflict and a lost answer at each patch', async () => {
  const world = new World();
  const seen = new Set<string>();
  world.onStep((region, step, patch) => {
    const key = JSON.stringify([step, patch?.spec]);
    if (step === 'find' || seen.has(key)) return;
    seen.add(key);
    if (step === 'patched') throw new Error('The connection broke.');
    region.apply({});
  });
  assert.equal(await world.move(NEVER), 'Done');
  assertMoved(world);
});

it("resumes writes when the time is up, also after a killed run, but keeps a person's stop", async () => {
  const cases = [
    [undefined, 'Resumed', undefined],
    ['move-killed', 'Resumed', undefined],
    ['maintenance', 'StoppedAsBefore', 'maintenance'],
  ];
  for (const [before, outcome, after] of cases) {
    const world = new World(before);
    world.catchesUp = false;
    assert.deepEqual([await world.move(NEVER, 0.05), stopOf(world.source.now)], [outcome, after]);
    assert.ok(world.standby.now.spec.standby);
  }
});

it('lets no promotion land after writes have resumed', async () => {
  const world = new World();
  let delayed: Patch | undefined;
  world.onStep((_region, step, patch) => {
    if (step !== 'patch' || !patch?.spec) return;
    delayed = patch;
    world.interrupt.abort();
  });
  assert.equal(await world.move(world.interrupt.signal), 'Resumed');
  assert.throws(() => world.standby.apply(delayed ?? {}), /Conflict/);
});

it("resumes writes without the standby's cluster only if no promotion was sent", async () => {
  for (const [catchesUp, outcome, writers] of [
    [false, 'Resumed', ['east']],
    [true, 'Unknown', []],
  ] as const) {
    const world = new World();
    world.catchesUp = catchesUp;
    world.onStep((region, step) => {
      if (region !== world.standby) return;
      if (!catchesUp || step === 'patch') world.interrupt.abort();
      if (world.interrupt.signal.aborted) throw new Error('No route.');
    });
    const handover = new Handover(world);
    await assert.rejects(handover.run(world.interrupt.signal, LONG_SECONDS, () => {}));
    assert.deepEqual([await handover.cancel(50), world.writers], [outcome, writers]);
  }
});

it('keeps writes stopped if somebody promotes the standby meanwhile', async () => {
  const world = new World();
  world.onStep(
    (region, step) => region === world.source && step === 'patched' && world.standby.apply(promotionPatch()),
  );
  assert.deepEqual([await world.move(NEVER), world.writers], ['Promoted', ['west']]);
  assert.equal(await world.move(NEVER), 'Refused');
});

it('does not make a standby of a source whose stop was lifted', async () => {
  const world = new World('move-1');
  world.source.apply(stopPatch(undefined));
  await assert.rejects(demote(world.source, 'move-1', WAY_BACK, NEVER), /BOTH instances/);
  assert.equal(world.source.now.spec.standby, undefined);
});
