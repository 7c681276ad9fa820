import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import { DEFAULT_USER } from '../../../../crds/user-names.ts';
import { EVERY_RIGHT } from '../../../../protocol/acl-rules.ts';
import { passwordHashesOf } from '../../../../protocol/credentials.ts';
import { mayLogIn, type UsersReport } from '../../../../protocol/users.ts';
import type { Secret } from '../../../kube/kinds.ts';
import { bytesIn, credentialsIn, secretNameOf } from '../../../resources/secrets.ts';
import { applied, editedTo, instanceOf, NOW, PASSWORD, reporting, scene } from '../../../testing/scenes.ts';
import { decidePassword } from '../decide/password.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { statusOf } from '../status/status.ts';

const HOUR_MS = 3_600_000;
const APP = { name: 'app', rules: '~* +get' };
const OWN_APP = { ...APP, secretName: 'mine' };
const hashOf = (password: string) => passwordHashesOf(Buffer.from(password)).join();

/** Passes of the operator over a namespace of Secrets. Nothing but those is kept between two passes. */
class Passes {
  now = NOW;
  spec: Partial<SpecInput>;
  readonly secrets = new Map<string, Secret>();
  /** What the pod has, and says of it. */
  report: UsersReport | undefined = { revision: 'first', refused: [] };
  #count = 0;

  constructor(spec: Partial<SpecInput>) {
    this.spec = spec;
    const { auth, credentials } = scene({}).children;
    for (const secret of [auth, credentials]) if (secret) this.secrets.set(secret.metadata.name, secret);
  }

  get seen(): Observation {
    const credentialsRevision = this.report?.revision ?? this.credentials.revision;
    const seen = scene({}, editedTo(this.spec), reporting({ users: this.report, credentialsRevision }));
    const named = (name: string | undefined) => this.secrets.get(name ?? '');
    const users = (seen.instance.spec.users ?? [])
      .filter(({ name }) => name !== DEFAULT_USER)
      .map(({ name, secretName }) => {
        const own = named(secretNameOf(seen.instance, name));
        return {
          name,
          secretName,
          given: named(secretName),
          own,
          isNameTaken: false,
          randomPassword: `r${this.#count}`,
        };
      });
    return {
      ...seen,
      users,
      now: this.now,
      userSecret: named(this.spec.auth?.secretName),
      children: { ...seen.children, auth: named('kv-auth'), credentials: named('kv-manager') },
      random: { ...seen.random, revision: `revision-${this.#count}` },
    };
  }

  get credentials() {
    const credentials = credentialsIn(this.secrets.get('kv-manager'));
    assert.ok(credentials);
    return credentials;
  }

  get status() {
    const { seen } = this;
    return statusOf({ seen, plan: decide(seen), refused: [] });
  }

  get applied() {
    const { reason, message } = this.status.conditions?.find(({ type }) => type === 'PolicyApplied') ?? {};
    return `${reason}: ${message}`;
  }

  put(name: string, entries: Record<string, string>) {
    const data = Object.entries(entries).map(([key, value]) => [key, Buffer.from(value).toString('base64')] as const);
    this.secrets.set(name, { metadata: { name }, data: Object.fromEntries(data) });
  }

  read(name: string, key: string) {
    return bytesIn(this.secrets.get(name), key).toString();
  }

  /** Answers how many writes it made. */
  pass() {
    this.#count++;
    const { writes } = decidePassword(this.seen);
    const { managedFields } = applied<Secret>({ metadata: { name: '' } }).metadata;
    for (const { object } of writes) {
      this.secrets.set(object.metadata.name, { ...object, metadata: { ...object.metadata, managedFields } });
    }
    return writes.length;
  }

  /** Until nothing is left to write, with a pod that takes each revision. */
  settle(refused: string[] = []) {
    for (let count = 0; this.pass() > 0 || this.report?.revision !== this.credentials.revision; count++) {
      assert.ok(count < 5, 'it does not settle');
      const messages = refused.map((name) => ({ name, message: `Bad rule of ${name}.` }));
      this.report = { revision: this.credentials.revision, refused: messages };
    }
    return this;
  }

  working(name: string, ...passwords: string[]) {
    return passwords.filter((password) => mayLogIn(this.credentials, name, password, this.now));
  }
}

describe("a user's Secret", () => {
  it('is generated, and the pods get its password only once it is stored', () => {
    const passes = new Passes({ users: [APP] });
    passes.pass();
    assert.deepEqual(passes.credentials.users?.[0]?.passwordHashes, []);
    passes.settle();
    assert.equal(passes.read('kv-user-app', 'uri'), 'redis://app:r1@kv.shop.svc:6379');
    assert.deepEqual(passes.working('app', 'r1', 'r2'), ['r1']);
    assert.deepEqual(passes.status.users, [{ name: 'app', secretName: 'kv-user-app', oldPasswordUntil: undefined }]);
    assert.match(passes.applied, /^Fine/);
  });

  it('has a uri that gives any name and password back', () => {
    const [name, password] = ['Svc:a@b/c%', "p@ss:/?#% 'ü"];
    const passes = new Passes({ users: [{ ...OWN_APP, name }] });
    passes.put('mine', { password });
    const uri = new URL(passes.settle().read(secretNameOf(instanceOf(), name), 'uri'));
    assert.deepEqual([uri.username, uri.password, uri.host].map(decodeURIComponent), [
      name,
      password,
      'kv.shop.svc:6379',
    ]);
  });

  it('has a valid name of its own, whatever the name of the user', () => {
    const names = ['a-b', 'a_b', 'A-b', 'a--b', '-a-b', '***', '+++'].map((name) => secretNameOf(instanceOf(), name));
    assert.equal(new Set(names).size, names.length);
    for (const name of names) assert.match(name, /^kv-user(-[a-z0-9]+)+$/);
  });

  it('may give hashes in place of the password, also for the default user', () => {
    const passes = new Passes({ auth: { secretName: 'mine' }, users: [OWN_APP] });
    passes.put('mine', { passwordHashes: `\uFEFF${hashOf('one').toUpperCase()}\r\n\r\n#${hashOf('two')} ` });
    passes.settle();
    for (const name of ['app', 'default']) {
      assert.deepEqual(passes.working(name, 'one', 'two', '', PASSWORD.toString()), ['one', 'two']);
    }
    assert.equal(passes.read('kv-auth', 'password'), '');
    assert.equal(passes.read('kv-user-app', 'uri'), 'redis://app@kv.shop.svc:6379');
  });

  it('keeps the last good password while it cannot be used, and says why without quoting it', () => {
    const passes = new Passes({ users: [OWN_APP] });
    assert.match(passes.settle().applied, /^PasswordMissing: Secret mine does not exist.* The user app cannot log in/);
    passes.put('mine', { password: 'good' });
    passes.settle();
    const faults: [string, RegExp][] = [
      [`${hashOf('one')}\nhunter2`, /no SHA-256 of 64 hex digits on line 2/],
      ['e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855', /hash of an empty password/],
      [Array.from({ length: 17 }, (_, index) => hashOf(String(index))).join('\n'), /more than 16 hashes/],
    ];
    for (const [passwordHashes, fault] of faults) {
      passes.put('mine', { passwordHashes });
      assert.match(passes.settle().applied, fault);
      assert.doesNotMatch(passes.applied, /hunter2/);
      assert.deepEqual(passes.working('app', 'good', 'one'), ['good']);
    }
  });
});

describe('rules', () => {
  const fallbacks = (passes: Passes) => passes.credentials.users?.map(({ lastGoodRules }) => lastGoodRules);

  it('fall back on the last that an engine took, through any number of bad edits', () => {
    const passes = new Passes({ users: [APP] }).settle();
    assert.deepEqual(fallbacks(passes), [undefined]);
    for (const rules of ['+gte', '+egt']) {
      passes.spec = { users: ['app', 'default', 'new'].map((name) => ({ name, rules })) };
      passes.settle(['app', 'default', 'new']);
      assert.deepEqual(fallbacks(passes), [APP.rules, EVERY_RIGHT, 'off']);
    }
    assert.equal(passes.applied, 'RuleRefused: Bad rule of app. Bad rule of default. Bad rule of new.');
    passes.spec = { users: [APP] };
    assert.deepEqual(fallbacks(passes.settle()), [undefined]);
  });

  it('that are refused hide no missing Secret, and nor does one such Secret hide another', () => {
    const lacking = ['one', 'two', 'three'].map((name) => ({ name, rules: '+get', secretName: name }));
    const passes = new Passes({ users: [{ name: 'app', rules: '+gte' }, ...lacking] }).settle(['app']);
    assert.match(
      passes.applied,
      /^RuleRefused: Bad rule of app\. Secret one does not.* Secret two does not.* And 1 more\.$/,
    );
  });

  it('are not said to be applied by a manager that knows no users', () => {
    const passes = new Passes({ users: [APP] }).settle();
    passes.report = undefined;
    assert.match(passes.applied, /^UsersNeedRestart/);
  });
});

describe('auth.overlap', () => {
  function rotated(overlap: string | undefined) {
    const passes = new Passes({ auth: { secretName: 'mine', overlap }, users: [OWN_APP] });
    passes.put('mine', { password: PASSWORD.toString() });
    passes.settle();
    passes.put('mine', { password: 'second' });
    return passes;
  }
  const working = (passes: Passes) =>
    ['default', 'app'].map((name) => passes.working(name, PASSWORD.toString(), 'second', 'third').length);

  it('ends a replaced password at once when it is absent', () => {
    assert.deepEqual(working(rotated(undefined).settle()), [1, 1]);
  });

  it('keeps each replaced password for that long, and says until when', () => {
    const passes = rotated('1h').settle();
    passes.now += HOUR_MS / 2;
    passes.put('mine', { password: 'third' });
    assert.deepEqual(working(passes.settle()), [3, 3]);
    assert.equal(decide(passes.seen).againMs, HOUR_MS / 2);
    const until = ['2030-01-01T13:30:00Z', '2030-01-01T13:30:00Z'];
    assert.deepEqual(
      passes.status.users?.map(({ oldPasswordUntil }) => oldPasswordUntil),
      until,
    );

    passes.now += HOUR_MS / 2;
    assert.deepEqual(working(passes.settle()), [2, 2]);
    passes.now += HOUR_MS / 2;
    assert.deepEqual(passes.settle().credentials.passwordHashes, [hashOf('third')]);
    assert.deepEqual(
      passes.status.users?.map(({ oldPasswordUntil }) => oldPasswordUntil),
      [undefined],
    );
  });

  it('tells clients the new password only once the pods take it', () => {
    const passes = rotated('1h');
    const told = () => ['kv-auth', 'kv-user-app'].map((name) => passes.read(name, 'password'));
    passes.pass();
    passes.pass();
    assert.deepEqual(told(), [PASSWORD.toString(), PASSWORD.toString()]);
    passes.settle();
    assert.deepEqual(told(), ['second', 'second']);
  });

  it('follows a change of the field, so that removing it ends a leaked password', () => {
    const passes = rotated('1h').settle();
    passes.spec = { ...passes.spec, auth: { secretName: 'mine', overlap: '2h' } };
    passes.settle().now += HOUR_MS;
    assert.deepEqual(working(passes.settle()), [2, 2]);
    passes.spec = { ...passes.spec, auth: { secretName: 'mine' } };
    assert.deepEqual(working(passes.settle()), [1, 1]);
  });

  it('never ends a password that is put back, or the last good one', () => {
    const passes = rotated('1h').settle();
    passes.put('mine', { password: PASSWORD.toString() });
    passes.settle().secrets.delete('mine');
    passes.now += 2 * HOUR_MS;
    assert.deepEqual(passes.settle().working('app', PASSWORD.toString(), 'second'), [PASSWORD.toString()]);
  });
});
