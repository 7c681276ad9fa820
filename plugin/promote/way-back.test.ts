import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Secret } from '../../operator/kube/kinds.ts';
import { east, west } from './testing.ts';
import { keyProblemOf, loginProblemOf, wayBackOf, type WayBackFlags } from './way-back.ts';

type Spec = Partial<SpecInput>;

const SERVER = { backServer: 'west.example.com', backSecret: 'login' };
const server = { host: 'west.example.com', port: 6379, secretName: 'login' };
const s3 = { bucket: 'backups', prefix: 'west', credentialsSecretName: 'west-keys' };
const ARCHIVING = { backup: { store: { s3: { ...s3, serviceAccountName: 'jobs' } }, continuous: {} } };
const ENCRYPTED = { backup: { ...ARCHIVING.backup, encryption: { secretName: 'age' } } };
const store = { s3, instance: 'kv', namespace: 'west' };

function wayBack(flags: WayBackFlags, standby: Spec = {}, source: Spec = {}): unknown {
  const pair = { standby: west({ spec: standby }), source: east({ spec: source }) };
  return JSON.parse(JSON.stringify(wayBackOf(pair, flags)));
}

function secretOf(values: Record<string, string>): Secret {
  const data = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, btoa(value)]));
  return { metadata: { name: 'kv-auth' }, data };
}

it('derives the way back from the flags and the new primary', () => {
  const backingUpTo = (bucket: string): Spec => ({
    backup: { store: { s3: { bucket, credentialsSecretName: 'own' } } },
  });
  const withKeys = (credentialsSecretName: string) => ({ ...store, s3: { ...s3, credentialsSecretName } });
  const cases = [
    [wayBack(SERVER, ARCHIVING), { server }],
    [wayBack(SERVER, { tls: { secretName: 'tls' } }), { server: { ...server, tls: true } }],
    [
      wayBack({ ...SERVER, backServer: 'rediss://[::1]:7000' }),
      { server: { ...server, host: '::1', port: 7000, tls: true } },
    ],
    [wayBack({}, ARCHIVING), { store }],
    [wayBack({ ...SERVER, backArchive: true }, ARCHIVING), { server, store }],
    [wayBack({}, ARCHIVING, backingUpTo('backups')), { store: withKeys('own') }],
    [wayBack({}, ARCHIVING, backingUpTo('another')), { store }],
    [wayBack({ backStoreSecret: 'named' }, ARCHIVING, backingUpTo('backups')), { store: withKeys('named') }],
    [wayBack({}, ENCRYPTED), { store: { ...store, encryption: { secretName: 'age' } } }],
    [wayBack({ backKeySecret: 'key' }, ENCRYPTED), { store: { ...store, encryption: { secretName: 'key' } } }],
  ];
  for (const [derived, expected] of cases) assert.deepEqual(derived, expected);
});

it('refuses a way back that is missing or incomplete, and never quotes a password', () => {
  const cases: [WayBackFlags, RegExp][] = [
    [{}, /needs a way to follow west\/kv/],
    [{ ...SERVER, backArchive: true }, /writes no archive/],
    [{ backServer: 'west' }, /go together/],
    [{ backSecret: 'login' }, /go together/],
    [{ ...SERVER, backServer: 'redis://ada@west' }, /key "username"/],
    [{ ...SERVER, backServer: 'redis://:sesame@west' }, /^(?!.*sesame).*may hold no password.*--back-secret/],
  ];
  for (const [flags, expected] of cases) assert.throws(() => wayBack(flags), expected);
});

it('finds a Secret with which the source could not follow', () => {
  const right = { password: 'sesame' };
  const cases: [Record<string, string>, Record<string, string> | undefined, RegExp][] = [
    [{ password: 'sesame\n' }, right, /^fine$/],
    [right, { password: '' }, /^fine$/],
    [{}, right, /no key "password"/],
    [{ password: 'other' }, right, /another password/],
    [right, undefined, /does not have/],
    [right, { ...right, 'ca.crt': 'CA' }, /no ca\.crt/],
  ];
  for (const [login, expected, problem] of cases) {
    assert.match(loginProblemOf(secretOf(login), expected && secretOf(expected)) ?? 'fine', problem);
  }
  assert.match(keyProblemOf(secretOf({ key: 'age1recipient' })) ?? '', /no age identity/);
  assert.equal(keyProblemOf(secretOf({ key: '# new\nAGE-SECRET-KEY-1X' })), undefined);
});
