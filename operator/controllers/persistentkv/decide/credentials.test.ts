import assert from 'node:assert/strict';
import { it } from 'node:test';
import { policyOf } from '../../../../protocol/policy.ts';
import {
  altering,
  editedTo,
  having,
  reporting,
  rolledOut,
  scene,
  withChildren,
  withStatus,
} from '../../../testing/scenes.ts';
import type { Observation } from '../observation.ts';
import { bootstrapFindingOf } from '../status/bootstrapping.ts';
import { statusOf } from '../status/status.ts';
import { decidePassword } from './password.ts';
import { decide } from './plan.ts';
import { decideRestart } from './restart.ts';

const base64 = (text: string) => Buffer.from(text).toString('base64');
const SERVER = { bootstrap: { server: { host: 'old', secretName: 'login' } } };
const login = having({
  loginSecret: { metadata: { name: 'login' }, data: { password: base64('pw'), username: base64('me\n') } },
});
const status = (seen: Observation) => statusOf({ seen, plan: decide(seen), refused: [] });

it('gives an instance with no token one, and restarts nothing', () => {
  const { writes } = decide(
    scene(
      {},
      altering('credentials', ({ data = {} }) => delete data.token),
    ),
  );
  assert.deepEqual(
    writes.map(({ verb, role }) => `${verb} ${role}`),
    ['apply credentials', 'patch pod'],
  );
  assert.match(JSON.stringify(writes[0]?.object), new RegExp(`"token":"${base64('random-token')}"`));
});

it('passes on the bootstrap and its login only until the volume is in use', () => {
  const [before, after] = [scene(SERVER, login), scene(SERVER, login, withStatus({ initialized: true }))];
  assert.deepEqual(decidePassword(before).credentials?.bootstrapLogin, { username: 'me', password: 'pw' });
  assert.equal(decidePassword(after).credentials?.bootstrapLogin, undefined);
  assert.deepEqual(policyOf(before.instance.spec).bootstrap, { server: { host: 'old', port: 6379, follow: false } });
  assert.equal(policyOf(after.instance.spec, after.instance.status).bootstrap, undefined);
});

it("passes on a Sentinel's own login, and says if the pod is too old to ask a Sentinel", () => {
  const spec = { bootstrap: { server: { ...SERVER.bootstrap.server, masterName: 'mymaster' } } };
  const secret = having({ loginSecret: { metadata: { name: 'login' }, data: { sentinelPassword: base64('pw') } } });
  const serving = { ok: false, reason: 'Bootstrapping', message: 'Copying.' };
  const seen = scene(spec, secret, reporting({ serving, copy: {} }));
  assert.equal(decidePassword(seen).credentials?.bootstrapSentinelLogin?.password, 'pw');
  assert.equal(bootstrapFindingOf(seen), undefined);
  assert.match(bootstrapFindingOf(scene(spec, secret, reporting({ serving })))?.message ?? '', /earlier release/);
});

it('records the first start for good, and never from the pod or claim of a deleted instance with the same name', () => {
  const used = reporting({ initialized: true });
  assert.equal(status(scene(SERVER, used)).initialized, true);
  assert.equal(
    status(scene(SERVER, withStatus({ initialized: true }), reporting({ initialized: false }))).initialized,
    true,
  );
  assert.equal(status(scene(SERVER, used, withChildren({ statefulSet: undefined }))).initialized, undefined);
  assert.equal(status(scene(SERVER, used, withChildren({ claim: undefined }))).initialized, undefined);
});

it('holds a restart while a restore runs', () => {
  const edit = [editedTo({ pod: { labels: { a: 'b' } } }), rolledOut];
  const loading = reporting({ restores: [{ id: 'a', phase: 'Running', message: '' }] });
  assert.equal(decideRestart(scene({}, ...edit)).kind, 'Now');
  assert.equal(decideRestart(scene({}, ...edit, withStatus({ restore: { active: 'a' } }))).kind, 'Held');
  assert.equal(decideRestart(scene({}, ...edit, loading)).kind, 'Held');
});
