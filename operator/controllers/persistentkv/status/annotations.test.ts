import assert from 'node:assert/strict';
import { it } from 'node:test';
import {
  ACCEPT_LOSS_ANNOTATION as ACCEPT,
  PAUSED_ANNOTATION as PAUSE,
  RELEASE_HOLD_ANNOTATION as RELEASE,
} from '../../../../crds/names.ts';
import type { Status } from '../../../../crds/status.ts';
import { notRunning, scene, withStatus } from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import { changeEvents } from './events.ts';
import { statusOf } from './status.ts';

const [ID, TIME, EARLIER] = ['3f9a01c2', '2020-02-01T00:00:00Z', '2020-01-01T00:00:00Z'];
const LOST: Status = { dataLoss: { id: ID, phase: 'Halted', detectedAt: TIME, message: '' } };
const HELD: Status = { retention: { heldThrough: TIME, releasedThrough: EARLIER } };

const CASES: [annotation: string, value: string, status: Status, warning?: RegExp][] = [
  [ACCEPT, 'true', LOST, /is "true", which has no effect.*accept-data-loss=3f9a01c2 --overwrite$/],
  [ACCEPT, '00000000', LOST, /must be the id of this loss/],
  [ACCEPT, ID, LOST],
  [ACCEPT, 'true', {}, /none in advance.*accept-data-loss-$/],
  [ACCEPT, ID, {}],
  [RELEASE, 'true', HELD, /release-hold=2020-02-01T00:00:00Z --overwrite$/],
  [RELEASE, '2020-02-01T01:00:00+01:00', HELD, /must be exactly/],
  [RELEASE, TIME, HELD],
  [RELEASE, EARLIER, HELD],
  [RELEASE, 'yes', {}, /Nothing is held/],
  [RELEASE, TIME, {}],
  [PAUSE, 'True', {}, /Only "true" pauses/],
  [PAUSE, 'true', {}],
  [PAUSE, 'false', {}],
];

for (const [annotation, value, before, warning] of CASES) {
  it(`${warning ? 'warns of' : 'takes'} ${annotation}=${value} with ${Object.keys(before).join() || 'no loss'}`, () => {
    const plain = scene({ storage: { size: '1Gi', whenLost: 'Halt' } }, withStatus(before), notRunning);
    const metadata = { ...plain.instance.metadata, annotations: { [annotation]: value } };
    const seen = { ...plain, instance: { ...plain.instance, metadata } };
    const status = statusOf({ seen, plan: decide(seen), refused: [] });
    for (const findings of [status.warnings ?? [], changeEvents(before, status)]) {
      const messages = findings.filter(({ reason }) => reason.endsWith('Ignored')).map(({ message }) => message);
      assert.equal(messages.length, warning ? 1 : 0);
      if (warning) assert.match(messages.join(), warning);
    }
  });
}
