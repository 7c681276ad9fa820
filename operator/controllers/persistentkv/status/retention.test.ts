import assert from 'node:assert/strict';
import { it } from 'node:test';
import { RELEASE_HOLD_ANNOTATION } from '../../../../crds/names.ts';
import type { Status } from '../../../../crds/status.ts';
import { policyOf } from '../../../../protocol/policy.ts';
import { reporting, scene, type Variation } from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { statusOf } from './status.ts';

const [EARLY, LOSS, LATER] = ['2020-01-01T00:00:00Z', '2020-02-01T00:00:00Z', '2020-03-01T00:00:00Z'];
const backup = { store: { s3: { bucket: 'bucket' } }, continuous: {} };
const archive = { ok: true, reason: 'Archiving', message: '' };
const ended = { id: 'a', phase: 'Restored', message: '', detectedAt: LOSS, endedAt: LATER } as const;

const knowing =
  (status: Status): Variation =>
  (seen) => ({ ...seen, instance: { ...seen.instance, status: { ...seen.instance.status, ...status } } });
const replacedAt =
  (time: string): Variation =>
  (seen) =>
    knowing({ volume: { id: 'known', replacedAt: time } })(reporting({ volumeId: 'known' })(seen));
const releasing =
  (value: string): Variation =>
  (seen) => {
    const metadata = { ...seen.instance.metadata, annotations: { [RELEASE_HOLD_ANNOTATION]: value } };
    return { ...seen, instance: { ...seen.instance, metadata } };
  };
const incident = (reason: string) => reporting({ incidents: [{ id: 'i', reason, message: '', time: LOSS }] });
function failedOver(stale?: boolean): Variation {
  const lastLoss = { at: LOSS, term: 2, reason: 'Failover', message: '', stale } as const;
  return knowing({ replication: { term: 2, revision: 1, voters: [], inSync: [], lastLoss } });
}
const statusFor = (seen: Observation) => statusOf({ seen, plan: decide(seen), refused: [] });
const held = knowing({ retention: { heldThrough: LOSS } });

const CASES: [string, Variation[], Status['retention']][] = [
  ['an instance that has lost nothing', [], undefined],
  ['a restore of lost data', [knowing({ dataLoss: ended }), replacedAt(LATER)], { heldThrough: LOSS }],
  ['a volume that was replaced under an earlier release', [replacedAt(LOSS)], { heldThrough: LOSS }],
  ['a failover to a replica that was in sync', [failedOver()], undefined],
  ['a failover to a stale replica', [failedOver(true)], { heldThrough: LOSS }],
  ['a repair that cut the AOF', [incident('AofTruncated')], { heldThrough: LOSS }],
  ['a repair that lost nothing', [incident('TornTailRepaired')], undefined],
  ['a loss from before there were backups', [replacedAt(LOSS), knowing({ backup: { since: LATER } })], undefined],
  [
    'a loss that the archiver found',
    [reporting({ archive: { ...archive, heldThrough: '2020-01-31T23:59:59.001Z' } })],
    { heldThrough: LOSS },
  ],
  [
    "a loss that a backup's Job found",
    [knowing({ backup: { lastSuccess: { name: 'b', time: LATER, heldThrough: LOSS } } })],
    { heldThrough: LOSS },
  ],
  ['a hold whose cause is no longer in sight', [held], { heldThrough: LOSS }],
  ['a release', [held, replacedAt(LOSS), releasing(LOSS)], { releasedThrough: LOSS }],
  ['a release in advance', [held, releasing('2099-01-01T00:00:00Z')], { heldThrough: LOSS }],
  ['a release that a second loss has overtaken', [held, replacedAt(LATER), releasing(LOSS)], { heldThrough: LATER }],
  [
    'a loss after a release whose annotation is still there',
    [knowing({ retention: { releasedThrough: LOSS } }), replacedAt(LATER), releasing(LOSS)],
    { releasedThrough: LOSS, heldThrough: LATER },
  ],
  [
    'a release whose annotation is gone',
    [knowing({ retention: { releasedThrough: LOSS } }), replacedAt(LOSS)],
    { releasedThrough: LOSS },
  ],
];

for (const [name, variations, expected] of CASES) {
  it(`status.retention after ${name}`, () => {
    const seen = scene({ backup }, knowing({ backup: { since: EARLY } }), ...variations);
    const status = statusFor(seen);
    assert.deepEqual(status.retention, expected);
    assert.deepEqual(statusFor(knowing(status)(seen)).retention, expected);
    assert.deepEqual(policyOf(seen.instance.spec, status).archive?.hold, expected);
    const warning = status.warnings?.find(({ reason }) => reason === 'BackupsHeld')?.message;
    assert.equal(warning?.match(/release-hold=(\S+)\.$/)?.[1], expected?.heldThrough);
  });
}
