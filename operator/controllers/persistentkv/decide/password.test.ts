import assert from 'node:assert/strict';
import { it } from 'node:test';
import { passwordHashesOf } from '../../../../protocol/credentials.ts';
import { authSecretOf } from '../../../resources/secrets.ts';
import {
  altering,
  brandNew,
  editedTo,
  having,
  instanceOf,
  PASSWORD,
  scene,
  withChildren,
  type Variation,
} from '../../../testing/scenes.ts';
import { decidePassword } from './password.ts';

const base64 = (text: string) => Buffer.from(text).toString('base64');
const named = (secretName: string) => editedTo({ auth: { secretName } });
const users = (data: Record<string, string>) => having({ userSecret: { metadata: { name: 'mine' }, data } });
const edited = (password: string) => altering('auth', ({ data = {} }) => (data.password = base64(password)));
const FIRST = PASSWORD.toString();
const BOTH = ['apply auth', 'apply credentials'];

type Expected = [password: string | undefined, writes: string[], problem?: RegExp];

const CASES: [string, Variation[], ...Expected][] = [
  ['a settled instance', [], FIRST, []],
  ['a new instance', [brandNew], 'random-password', ['create auth', 'apply credentials']],
  ['a retained Secret', [withChildren({ credentials: undefined })], FIRST, ['apply credentials']],
  ['an edited password', [edited('second')], 'second', BOTH],
  ['an emptied password', [edited('\n')], FIRST, [], /kv-auth has no key "password", or an empty one. The last good/],
  ['a deleted Secret', [withChildren({ auth: undefined }), having({ lastPassword: PASSWORD })], FIRST, ['create auth']],
  ['garbled credentials', [altering('credentials', (secret) => (secret.data = {}))], FIRST, ['apply credentials']],
  ["the user's Secret", [named('mine'), users({ password: base64('second') })], 'second', BOTH],
  [
    "the user's Secret, named NAME-auth",
    [named('kv-auth'), users({ password: base64('second') })],
    'second',
    ['apply credentials'],
  ],
  ["the user's Secret gone", [named('mine'), edited('tampered')], FIRST, [], /mine does not exist.*last good/],
  ["the user's Secret with another key", [named('mine'), users({ PASSWORD: base64('x') })], FIRST, [], /no key/],
  [
    "the user's Secret gone before a new start",
    [named('mine'), withChildren({ credentials: undefined })],
    FIRST,
    ['apply credentials'],
    /last good/,
  ],
  ["the user's Secret never there", [named('mine'), brandNew], undefined, [], /The server waits/],
];

for (const [situation, variations, password, writes, problem] of CASES) {
  it(situation, () => {
    const plan = decidePassword(scene({}, ...variations));
    assert.deepEqual(plan.credentials?.passwordHashes, password && passwordHashesOf(Buffer.from(password)));
    assert.deepEqual(
      plan.writes.map(({ verb, role }) => `${verb} ${role}`),
      writes,
    );
    assert.match(plan.problem?.message ?? '', problem ?? /^$/);
  });
}

it('warns when a password that was in use cannot be brought back', () => {
  const [write] = decidePassword(scene({}, withChildren({ auth: undefined }))).writes;
  assert.equal(write?.event?.reason, 'PasswordReplaced');
});

it('puts nothing that follows from the password into metadata', () => {
  const metadataFor = (password: string) =>
    decidePassword(scene({}, edited(password))).writes.map((w) => w.object.metadata);
  assert.deepEqual(metadataFor('second'), metadataFor('third'));
});

it('writes a URI that gives the password back', () => {
  const password = "p@ss:/?#% 'ü\n";
  const uri = new URL(
    Buffer.from(authSecretOf(instanceOf(), Buffer.from(password)).data?.uri ?? '', 'base64').toString(),
  );
  assert.deepEqual([decodeURIComponent(uri.password), uri.host], [password, 'kv.shop.svc:6379']);
});
