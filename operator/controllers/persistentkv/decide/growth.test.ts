import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MIB } from '../../../../crds/quantity.ts';
import { altering, editedTo, having, notRunning, reporting, scene, type Variation } from '../../../testing/scenes.ts';
import { decideGrowth, GROWN_FROM } from './growth.ts';

const size = (storage: string) => editedTo({ storage: { size: storage } });
const auto = (limit: string) => editedTo({ storage: { size: '1Gi', autoGrow: { limit } } });
const used = (mib: number, short = false) => reporting({ volume: { size: 1000 * MIB, used: mib * MIB, short } });
const grownFrom = (mib: number) =>
  altering('claim', (c) => (c.metadata.annotations = { [GROWN_FROM]: `${mib * MIB}` }));

function claim(request: string, capacity: string, condition = 'Resizing'): Variation {
  return altering('claim', (object) => {
    object.spec = { ...object.spec, resources: { requests: { storage: request } } };
    object.status = {
      phase: 'Bound',
      capacity: { storage: capacity },
      conditions: [{ type: condition, status: 'True' }],
    };
  });
}

const CASES: [string, Variation[], string][] = [
  ['the same size, spelt another way', [size('1024Mi')], 'None'],
  ['a larger size', [size('2Gi')], 'Grow size 2Gi'],
  ['a size that the provisioner already rounded up to', [size('2Gi'), claim('1Gi', '4Gi')], 'None'],
  ['a claim that is not bound', [size('2Gi'), altering('claim', (c) => (c.status = { phase: 'Pending' }))], 'None'],
  ['a class that cannot expand', [size('2Gi'), having({ expandable: false })], 'Refused size 2Gi'],
  ['growth under way', [size('2Gi'), claim('2Gi', '1Gi')], 'Growing size 2Gi'],
  ['growth that the driver failed', [size('2Gi'), claim('2Gi', '1Gi', 'ControllerResizeError')], 'Refused size 2Gi'],
  ['a full volume with no autoGrow', [used(999)], 'None'],
  ['just under the threshold', [auto('9Gi'), used(699)], 'None'],
  ['at the threshold', [auto('9Gi'), used(700)], 'Grow autoGrow 2Gi'],
  ['no room for a rewrite', [auto('9Gi'), used(400, true)], 'Grow autoGrow 2Gi'],
  ['a later step', [auto('99Gi'), used(700), claim('10Gi', '10Gi'), grownFrom(600)], 'Grow autoGrow 15Gi'],
  ['a step past the limit', [auto('1100Mi'), used(700)], 'Grow autoGrow 1100Mi'],
  ['a step under way', [auto('9Gi'), used(900), claim('2Gi', '1Gi')], 'Growing autoGrow 2Gi'],
  ['a report from before the last step', [auto('9Gi'), used(900), claim('2Gi', '2Gi'), grownFrom(1000)], 'None'],
  ['the limit', [auto('1Gi'), used(700)], 'AtLimit'],
  ['no report', [auto('9Gi'), notRunning], 'None'],
];

for (const [situation, variations, expected] of CASES) {
  it(`${situation}: ${expected}`, () => {
    const growth = decideGrowth(scene({}, ...variations));
    assert.equal('size' in growth ? `${growth.kind} ${growth.growthCause} ${growth.size}` : growth.kind, expected);
  });
}
