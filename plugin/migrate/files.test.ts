import assert from 'node:assert/strict';
import { mkdtempDisposable, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { parseAllDocuments } from 'yaml';
import * as z from 'zod';
import { specSchema } from '../../crds/persistentkv.ts';
import { bytesOf } from '../../crds/quantity.ts';
import { userPartOf } from '../../operator/resources/secrets.ts';
import { memoryBudget } from '../../protocol/memory-budget.ts';
import { readFiles } from './files.ts';
import type { Origin } from './live.ts';
import { planMove, type Plan } from './plan.ts';
import { render } from './render.ts';

const SAMPLES = ['redis.conf', 'master.conf', 'users.acl'];

async function planOf(files: Record<string, string | Buffer>, origin?: Origin): Promise<Plan> {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-migrate-'));
  for (const [name, content] of Object.entries(files)) await writeFile(join(folder.path, name), content);
  return planMove({ name: 'kv', origin, old: await readFiles([join(folder.path, 'redis.conf')], undefined) });
}

async function samplePlan(save: (text: string) => string | Buffer = (text) => text): Promise<Plan> {
  const read = async (name: string): Promise<[string, string | Buffer]> => [
    name,
    save(await readFile(join(import.meta.dirname, 'testing', name), 'utf8')),
  ];
  return planOf(Object.fromEntries(await Promise.all(SAMPLES.map(read))));
}

function documentsOf(yaml: string): unknown[] {
  return parseAllDocuments(yaml, { version: '1.1' }).map((document) => z.unknown().parse(document.toJS()));
}

it('prints the PersistentKV that matches a redis.conf, its includes and its ACL file', async () => {
  const plan = await samplePlan();
  const noFlush = '-flushdb -flushall';
  const reports = `kv-password-${userPartOf('Reports_1')}`;
  const spec = {
    engine: 'valkey',
    instances: 2,
    replication: { minReplicas: 1 },
    resources: { requests: { memory: '3648Mi' }, limits: { memory: '3648Mi' } },
    memory: { max: '1500Mi', evictionPolicy: 'volatile-lru' },
    storage: { size: '6Gi' },
    persistence: {
      mode: 'Hybrid',
      rdb: {
        save: [
          { seconds: 900, changes: 1 },
          { seconds: 300, changes: 10 },
        ],
      },
      aof: { appendfsync: 'no', rewrite: { minSize: '1Gi' } },
    },
    config: {
      'busy-reply-threshold': 2000,
      'client-output-buffer-limit': ['pubsub 67108864 8388608 60'],
      databases: 32,
      'hash-max-listpack-value': 1024,
      'notify-keyspace-events': 'Ex',
    },
    auth: { secretName: 'kv-password' },
    users: [
      { name: 'default', rules: `allkeys allchannels +@all ${noFlush}` },
      { name: 'app', rules: `~orders:* &* +@all -@dangerous +info ${noFlush}`, secretName: 'kv-password-app' },
      { name: 'Reports_1', rules: `%R~* +@read ${noFlush} (~tmp:* +set)`, secretName: reports },
      { name: 'sentinel', rules: 'allchannels +multi +ping', secretName: 'kv-password-sentinel' },
      { name: 'former', rules: 'off -@all' },
    ],
  };
  assert.deepEqual(documentsOf(render(plan, 'created')), [
    { apiVersion: 'persistentkv.io/v1alpha1', kind: 'PersistentKV', metadata: { name: 'kv' }, spec },
  ]);
  assert.deepEqual(
    plan.secrets.map(({ name, data }) => [name, data['password']?.toString(), data['passwordHashes']?.toString()]),
    [
      ['kv-password', 'open "sesame"!', undefined],
      ['kv-password-app', 'app-sesame', undefined],
      [reports, undefined, '5e884898da28047151d0e56f8dc6292773603d0d6aabbdd62a11ef721d1542d8\n'],
      ['kv-password-sentinel', 'sentinel-sesame', undefined],
    ],
  );
  for (const note of [
    /^Port 6380/,
    /sentinel loses \+slaveof \+config\|rewrite/,
    /operator: bind, dir, replica-read/,
  ]) {
    assert.ok(
      plan.notes.some((each) => note.test(each)),
      `${note.source} is not in ${plan.notes.join('\n')}`,
    );
  }
});

const SAVED: Readonly<Record<string, (text: string) => string | Buffer>> = {
  'with CRLF and a byte-order mark': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
  'as UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'with no final line break': (text) => text.trimEnd(),
  'indented, with blank lines': (text) => text.replaceAll('\n', ' \n\n    '),
};

for (const [how, save] of Object.entries(SAVED)) {
  it(`reads files that were saved ${how}`, async () => assert.deepEqual(await samplePlan(save), await samplePlan()));
}

it('prints passwords and their hashes only when asked to', async () => {
  const conf = 'requirepass sesame\nrequirepas sesame\nmasterauth sesame\nrename-command CONFIG sesame';
  for (const plan of [await samplePlan(), await planOf({ 'redis.conf': conf })]) {
    const secrets = plan.secrets.flatMap(({ data }) => Object.values(data).flatMap((value) => value ?? []));
    const shows = (text: string) => secrets.map((secret) => text.includes(secret.toString('base64')));
    assert.doesNotMatch(render(plan, 'withheld'), /sesame|5e8848/);
    assert.match(render(plan, 'withheld'), /--create-secrets\.\n# - kv-password, with password/);
    assert.ok(!shows(render(plan, 'withheld') + render(plan, 'created')).includes(true));
    assert.ok(!shows(render(plan, 'shown')).includes(false));
  }
});

const BAD: readonly (readonly [string, RegExp])[] = [
  ['requirepass "sesame', /redis\.conf line 1: a quote is not closed/],
  ['requirepass open sesame', /line 1: requirepass takes one word/],
  ['\nsesame', /line 2 is not the name of a setting/],
  ['requirepass=sesame x', /line 1 is not the name of a setting/],
  ['user app on >open sesame +@all', /line 1: word 5 is not an ACL rule/],
  ['user app on\nuser app off', /line 2: the user app is also at .*line 1/],
  ['maxmemory 1Gi', /line 1: maxmemory takes a size such as .*, not "1Gi"/],
  ['maxmemory 1gb # for now', /comment needs a line of its own/],
  ['maxmemory-policy allkeys-lru # evict', /comment needs a line of its own/],
  ['timeout 5m', /timeout takes a whole number/],
  ['appendonly true', /appendonly takes yes or no/],
  ['save 900', /save takes seconds and changes in pairs/],
  ['client-output-buffer-limit pubsub 32mb', /takes a class and three limits/],
  ['', /holds no settings/],
  ['cluster-enabled yes', /cluster mode is on/],
  ['sentinel monitor mymaster 10.0.0.1 6379 2', /a Sentinel's file/],
  ['REDIS0011\0', /not a text file/],
  ['# x\n'.repeat(300_000), /larger than 1 MiB/],
];

it('refuses what the engine would, by file and line, and quotes no password', async () => {
  for (const [conf, expected] of BAD) {
    await assert.rejects(planOf({ 'redis.conf': conf }), ({ message }: Error) => {
      assert.match(message, expected);
      assert.doesNotMatch(message, /sesame/);
      return true;
    });
  }
});

const NOTED: readonly (readonly [string, RegExp])[] = [
  ['hz 10', /default needs no password.*kv-auth/],
  ['save ""', /any restart loses all data/],
  ['include /nowhere/*.conf', /includes \/nowhere\/\*\.conf, which is not here/],
  ['aclfile /nowhere/users.acl', /its users are missing/],
  ['timeuot 5', /Not known.*timeuot \(.*line 1\)/],
  ['list-max-ziplist-entries 512', /Not known.*list-max-ziplist-entries \(/],
  ['user app on >a ~* +@all\nuser news on >a &news +@all', /no Pub\/Sub channels.*: app\. If the old server is older/],
  ['maxmemory 3gb', /forkProtection: Throttle.* 4288Mi would do/],
  ['tls-port 6379', /set spec\.tls/],
  ['loglevel nothing', /loglevel: spec\.config does not take/],
  ['maxmemory-policy allkeys-lrm', /choose another/],
  ['loadmodule /usr/lib/rejson.so', /Modules rejson/],
  ['user persistentkv on >a +@all', /persistentkv is left out/],
  [String.raw`user "a\nkind: Evil" on`, /is left out: a name has/],
  ['user default on >a (~a +get', /default is turned off.*parenthesis/],
  [`user app on >a ${'~key '.repeat(900)}`, /longer than 4096/],
  [Array.from({ length: 70 }, (_, n) => `user u${n} on >a`).join('\n'), /at most 64 users. Left out: u63, /],
  [Array.from({ length: 20 }, (_, n) => `save ${n} 0`).join('\n'), /only the first 16/],
  ['min-replicas-to-write 12', /at most 9 pods/],
];

it('has a comment for what it cannot carry, and still prints one valid spec', async () => {
  for (const [conf, expected] of NOTED) {
    const plan = await planOf({ 'redis.conf': conf });
    assert.match(plan.notes.join('\n'), expected);
    specSchema.parse(plan.spec);
    assert.partialDeepStrictEqual(documentsOf(render(plan, 'withheld')), [{ kind: 'PersistentKV' }]);
  }
});

it('warns of protected mode only where it keeps the new pod out', async () => {
  const origin = { host: 'old', port: 6379, tls: false };
  const warns = async (conf: string) =>
    (await planOf({ 'redis.conf': conf }, origin)).notes.some((note) => note.includes('protected mode'));
  const confs = ['protected-mode yes', 'protected-mode yes\nrequirepass a', 'protected-mode no'];
  assert.deepEqual(await Promise.all(confs.map(warns)), [true, false, false]);
});

it('reads each included file once, in order, also in a cycle', async () => {
  const files = { 'redis.conf': 'hz 20\ninclude *.inc\nmaxclients 7', 'a.inc': 'hz 30\nmaxclients 5' };
  const { spec } = await planOf({ ...files, 'b.inc': 'hz 40\ninclude redis.conf\ninclude a.inc' });
  assert.deepEqual(spec.config, { hz: 40, maxclients: 7 });
});

it('sets a memory limit within which the old maxmemory survives a fork', async () => {
  for (const maxMemory of [1, 80e6, 2 ** 30, 123_456_789_012]) {
    const { spec } = await planOf({ 'redis.conf': `maxmemory ${maxMemory}` });
    assert.ok(memoryBudget(bytesOf(spec.resources?.limits?.memory ?? 0)).data >= maxMemory, String(maxMemory));
  }
});
