import assert from 'node:assert/strict';
import { it } from 'node:test';
import { authority } from '../../../testing/certificates.ts';
import { statusAfter } from '../../../testing/groups.ts';
import { having, reporting, scene } from '../../../testing/scenes.ts';
import { stateOf } from '../../../testing/standby.ts';
import { decidePassword } from '../decide/password.ts';
import { standbyLoginOf } from './login.ts';

const [{ cert, key }, { key: otherKey }] = await Promise.all([authority(), authority()]);

function sceneWith(keys?: Record<string, string>) {
  const data = Object.fromEntries(
    Object.entries(keys ?? {}).map(([key, value]) => [key, Buffer.from(value).toString('base64')]),
  );
  const standbySecret = keys && { metadata: { name: 'east' }, data };
  const standby = { state: stateOf('Waiting', 'Refused') };
  return scene(
    { standby: { server: { host: 'old', secretName: 'east' } } },
    having({ standbySecret }),
    reporting({ standby }),
  );
}

const password = 'hunter2';
const PROBLEMS: [Record<string, string> | undefined, RegExp][] = [
  [undefined, /does not exist/],
  [{ pasword: password }, /has no key "password"/],
  [{ username: 'standby', 'ca.crt': cert }, /has no key "password"/],
  [{ password, 'ca.crt': password }, /ca\.crt that holds no certificate/],
  [{ password, 'tls.crt': cert }, /only one of the keys/],
  [{ password, 'tls.crt': cert, 'tls.key': otherKey }, /does not match/],
];
for (const [keys, problem] of PROBLEMS) {
  it(`sends no login for a Secret with [${Object.keys(keys ?? {}).join()}], and says why`, () => {
    const seen = sceneWith(keys);
    const status = statusAfter(seen);
    assert.equal(decidePassword(seen).credentials?.standbyLogin, undefined);
    for (const findings of [status.conditions, status.warnings]) {
      assert.match(findings?.find(({ reason }) => reason === 'StandbySecretUnusable')?.message ?? '', problem);
    }
    assert.doesNotMatch(JSON.stringify(status), /hunter2|BEGIN/);
  });
}

it('passes on the whole Secret, under a new revision', () => {
  const seen = sceneWith({ username: 'standby\n', password, 'ca.crt': cert, 'tls.crt': cert, 'tls.key': key });
  const { standbyLogin, revision } = decidePassword(seen).credentials ?? {};
  assert.deepEqual(standbyLogin, { username: 'standby', password, ca: cert, cert, key });
  assert.equal(revision, seen.random.revision);
});

it('needs no password beside a CA', () => {
  assert.equal(standbyLoginOf(sceneWith({ 'ca.crt': cert })).login?.ca, cert);
});
