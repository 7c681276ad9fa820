import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Secret } from '../../../kube/kinds.ts';
import { conditionOf } from '../../../resources/persistentkv.ts';
import { credentialsIn } from '../../../resources/secrets.ts';
import { trustIn } from '../../../resources/trust.ts';
import { authority, certificateFor, tlsSecret } from '../../../testing/certificates.ts';
import {
  applied,
  brandNew,
  editedTo,
  having,
  reporting,
  scene,
  withChildren,
  type Variation,
} from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { statusOf } from '../status/status.ts';

const DAY_MS = 86_400_000;
const TLS = { tls: { secretName: 'kv-tls' } };
const [oldCa, newCa] = await Promise.all([authority(), authority()]);
const [first, second, misnamed] = await Promise.all([
  certificateFor('kv.shop.svc', { signer: oldCa }),
  certificateFor('*.shop.svc.cluster.local', { signer: newCa }),
  certificateFor('kv.example.com'),
]);
const FIRST = tlsSecret(first.cert, first.key, oldCa.cert);

function given(secret: Secret | undefined, days = 0): Variation {
  return having({ tlsSecret: secret, now: Date.now() + days * DAY_MS });
}

let revisions = 0;

/** One pass, whose writes to Secrets the API server takes. */
const pass: Variation = (before) => {
  let seen = { ...before, random: { ...before.random, revision: `revision-${++revisions}` } };
  const plan = decide(seen);
  const status = statusOf({ seen, plan, refused: [] });
  for (const { role, object } of plan.writes) {
    if (role !== 'auth' && role !== 'credentials') continue;
    const { managedFields } = applied(object).metadata;
    seen = withChildren({ [role]: { ...object, metadata: { ...object.metadata, managedFields } } })(seen);
  }
  return { ...seen, instance: { ...seen.instance, status } };
};

/** The pod takes up what is mounted. */
const arrives: Variation = (seen) => {
  const credentials = credentialsIn(seen.children.credentials);
  const tls = { fingerprint: credentials?.tls?.fingerprint, hasOwn: credentials?.tls?.own !== undefined };
  return reporting({ credentialsRevision: credentials?.revision, tls })(seen);
};

const settles: Variation = (seen) =>
  [pass, arrives, pass, arrives, pass].reduce((each, variation) => variation(each), seen);

function stateOf({ instance: { status }, children: { auth, credentials } }: Observation) {
  const told = (key: string) => auth?.data?.[key] && atob(auth.data[key]);
  const { certificates, plain } = trustIn(credentials);
  const { chain, issuers } = credentialsIn(credentials)?.tls ?? {};
  return {
    chain,
    issuers,
    accepted: [...certificates.map(() => 'certificate'), ...(plain ? ['plain'] : [])],
    uri: told('uri')?.replace(/default:.*@/, ''),
    ca: told('ca.crt'),
    shown: status?.tls !== undefined,
    reason: conditionOf(status, 'PolicyApplied')?.reason,
  };
}

const PLAIN = stateOf(scene({}, settles));
const SECURE = {
  chain: first.cert,
  issuers: [oldCa.cert],
  accepted: ['certificate'],
  uri: 'rediss://kv.shop.svc:6379',
  ca: oldCa.cert,
  shown: true,
  reason: 'Fine',
};
const secure = scene({}, editedTo(TLS), given(FIRST), settles);

it('accepts the old and the new until the pod has changed, and restarts nothing', () => {
  const turningOn = scene({}, editedTo(TLS), given(FIRST), pass, pass);
  const both = { accepted: ['certificate', 'plain'], reason: 'Applying' };
  assert.deepEqual(stateOf(turningOn), { ...PLAIN, chain: first.cert, issuers: [oldCa.cert], ...both });
  assert.deepEqual(stateOf(secure), SECURE);
  assert.deepEqual(decide(secure).writes, []);

  const renewing = pass(pass(given(tlsSecret(second.cert, second.key, newCa.cert))(secure)));
  const renewed = { ...SECURE, chain: second.cert, ca: newCa.cert, uri: 'rediss://kv.shop.svc.cluster.local:6379' };
  const either = { issuers: [newCa.cert, oldCa.cert], accepted: ['certificate', 'certificate'], reason: 'Applying' };
  assert.deepEqual(stateOf(renewing), { ...renewed, ...either });
  const silent = having({ contact: { kind: 'Silent', cause: 'no answer' } });
  assert.deepEqual(stateOf(pass(silent(renewing))).accepted, either.accepted);
  assert.deepEqual(stateOf(settles(renewing)), { ...renewed, issuers: [newCa.cert] });

  const turningOff = pass(pass(editedTo({})(secure)));
  assert.deepEqual(stateOf(turningOff), { ...PLAIN, ...both, shown: true });
  assert.deepEqual(stateOf(settles(turningOff)), PLAIN);
  assert.deepEqual(Object.keys(settles(turningOff).children.credentials?.data ?? {}), ['credentials.json', 'token']);
});

it('keeps the last good certificate through a bad Secret, and never falls back to the clear', () => {
  const faults = {
    CertificateMissing: given(undefined),
    CertificateInvalid: given(tlsSecret('garbage', first.key)),
    CertificateKeyMismatch: given(tlsSecret(second.cert, first.key, newCa.cert)),
    CertificateExpired: given(FIRST, 91),
  };
  for (const [reason, fault] of Object.entries(faults)) {
    const seen = pass(fault(secure));
    assert.deepEqual(stateOf(seen), { ...SECURE, reason });
    assert.match(conditionOf(seen.instance.status, 'PolicyApplied')?.message ?? '', /kv-tls .* last good certificate/);
    assert.deepEqual(decide(fault(secure)).writes, []);
    assert.deepEqual(stateOf(scene({}, editedTo(TLS), fault, settles)), { ...PLAIN, reason });

    const lost = decide(withChildren({ credentials: undefined })(fault(secure)));
    assert.ok(!lost.writes.some(({ role }) => role === 'credentials' || role === 'auth'));
    const fresh = scene(TLS, brandNew, fault);
    assert.ok(!decide(fresh).writes.some(({ role }) => role === 'statefulSet' || role === 'credentials'));
    assert.equal(conditionOf(pass(fresh).instance.status, 'Ready')?.reason, reason);
  }
  const anHourBefore = Date.parse(secure.instance.status?.tls?.notAfter ?? '') - 3_600_000;
  assert.equal(decide({ ...secure, now: anHourBefore }).againMs, 3_600_000);
});

it('never accepts the clear from an instance that began with TLS', () => {
  const created = scene(TLS, brandNew, given(FIRST), pass);
  const { accepted, uri, ca } = stateOf(created);
  assert.deepEqual([accepted, uri, ca], [SECURE.accepted, SECURE.uri, undefined]);
  assert.equal(stateOf(pass(created)).ca, SECURE.ca);
});

it('tells clients of TLS once the primary has it, while a silent replica may not', () => {
  const contact = { kind: 'Silent', cause: 'no answer' } as const;
  const withSilentReplica: Variation = (seen) => ({ ...seen, others: [{ ...seen, ordinal: 1, contact }] });
  const seen = scene({}, editedTo(TLS), given(FIRST), withSilentReplica, settles);
  for (const each of [seen, pass(having({ contact })(seen))]) {
    const { accepted, uri, shown } = stateOf(each);
    assert.deepEqual([accepted, uri, shown], [['certificate', 'plain'], SECURE.uri, false]);
  }
});

it('tells of an old manager, a certificate for another name, and a CA that replicas lack', () => {
  const ignoring: Variation = (seen) =>
    reporting({ credentialsRevision: credentialsIn(seen.children.credentials)?.revision })(seen);
  const old = stateOf(scene({}, editedTo(TLS), given(FIRST), pass, ignoring, pass));
  assert.deepEqual([old.reason, old.uri, old.shown], ['TlsNeedsRestart', PLAIN.uri, false]);

  const warningsOf = ({ instance }: Observation) => instance.status?.warnings?.map(({ reason }) => reason) ?? [];
  assert.ok(!warningsOf(secure).includes('CertificateNameMismatch'));
  const seen = settles(given(tlsSecret(misnamed.cert, misnamed.key))(secure));
  assert.ok(warningsOf(seen).includes('CertificateNameMismatch'));

  const bare = given(tlsSecret(first.cert, first.key));
  assert.equal(decide(scene(TLS, bare)).tls.problem, undefined);
  assert.equal(decide(scene({ ...TLS, instances: 2 }, bare)).tls.problem?.reason, 'CertificateAuthorityMissing');
});

const REQUIRED = { tls: { ...TLS.tls, clientAuth: 'Required' } } as const;
const OTHER_CA = { tls: { ...REQUIRED.tls, clientCaSecretName: 'clients' } };

function clientAuthOf({ instance: { status }, children }: Observation) {
  const { own, clientAuth } = credentialsIn(children.credentials)?.tls ?? {};
  return [own !== undefined, clientAuth?.mode, clientAuth?.authorities, conditionOf(status, 'PolicyApplied')?.reason];
}

it('asks for client certificates only once every replica can show one, and a new instance from its start', () => {
  assert.deepEqual(clientAuthOf(secure), [false, undefined, undefined, 'Fine']);
  const edited = pass(pass(editedTo(REQUIRED)(secure)));
  assert.deepEqual(clientAuthOf(edited), [true, undefined, undefined, 'Applying']);
  const required = settles(edited);
  assert.deepEqual(clientAuthOf(required), [true, 'Required', [oldCa.cert], 'Fine']);
  assert.deepEqual(decide(required).writes, []);
  assert.deepEqual(clientAuthOf(settles(editedTo(TLS)(required))), [true, undefined, undefined, 'Fine']);
  assert.equal(clientAuthOf(scene({}, editedTo(REQUIRED), brandNew, given(FIRST), pass))[1], 'Required');

  const { revision, tls } = credentialsIn(edited.children.credentials) ?? {};
  const old = reporting({ credentialsRevision: revision, tls: { fingerprint: tls?.fingerprint } });
  assert.deepEqual(clientAuthOf(pass(old(edited))), [true, undefined, undefined, 'TlsNeedsRestart']);
});

it('takes the CAs of clients from a Secret of their own, and keeps the last good ones', () => {
  const missing = settles(editedTo(OTHER_CA)(secure));
  assert.deepEqual(clientAuthOf(missing), [true, undefined, undefined, 'CertificateMissing']);
  const withCa = (ca: string) => having({ clientCaSecret: tlsSecret('', '', ca) });
  const required = settles(withCa(newCa.cert)(missing));
  assert.deepEqual(clientAuthOf(required), [true, 'Required', [newCa.cert], 'Fine']);
  assert.deepEqual(clientAuthOf(settles(withCa('')(required))), [true, 'Required', [newCa.cert], 'CertificateInvalid']);
  assert.equal(scene({}, editedTo(OTHER_CA), brandNew, given(FIRST), pass).children.credentials, undefined);
});
