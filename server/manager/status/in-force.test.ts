import assert from 'node:assert/strict';
import { it } from 'node:test';
import { crashExposureOf } from '../../../crds/crash-exposure.ts';
import { DIRECTIVES } from '../../../crds/directives.ts';
import { MODES } from '../../../crds/enums.ts';
import { persistence as persistenceSchema } from '../../../crds/spec/persistence.ts';
import { memory } from '../../../crds/spec/resources.ts';
import { inForceOf } from './in-force.ts';

const AOFS = [
  {},
  { appendfsync: 'always' },
  { appendfsync: 'no' },
  { appendfsync: 'always', fsyncDuringRewrite: false },
];
const SAVES = [
  [],
  [{ seconds: 1, changes: 60 }],
  [
    { seconds: 60, changes: 9 },
    { seconds: 900, changes: 1 },
  ],
];

it('reads the same limit from the directives as the operator does from the spec', () => {
  const inputs = MODES.flatMap((mode) => AOFS.flatMap((aof) => SAVES.map((save) => ({ mode, aof, rdb: { save } }))));
  for (const input of inputs) {
    const spec = { persistence: persistenceSchema.parse(input), memory: memory.parse({}) };
    const spelled = (value: unknown) => (typeof value === 'boolean' ? (value ? 'yes' : 'no') : String(value));
    const directives = Object.fromEntries(DIRECTIVES.map(({ name, value }) => [name, spelled(value(spec))]));
    const { crashSeconds = Infinity } = inForceOf({ mode: input.mode, directives });
    assert.equal(crashSeconds, crashExposureOf(spec.persistence).seconds, JSON.stringify(input));
  }
});
