import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { nextRuns } from '../../operator/controllers/backup/schedule.ts';
import { EXAMPLES } from '../../tools/checkout.ts';
import { useNamespace } from '../support/fixture.ts';

const namespace = useNamespace('backup-schema');

function manifest(kind: string, name: string, spec: string) {
  return `apiVersion: persistentkv.io/v1alpha1\nkind: ${kind}\nmetadata: {name: ${name}}\nspec: {${spec}}\n`;
}

/** Each case is named after its index, and one kubectl judges them all. Returns what it said of each. */
async function judge(kind: string, specs: readonly string[]) {
  const input = specs.map((spec, index) => manifest(kind, `case-${index}`, spec)).join('---\n');
  const output = await namespace
    .kubectl(['create', '--dry-run=server', '--filename=-'], { input })
    .catch((error: unknown) => String(error));
  const answers = output.split(/\n(?=Error from server|persistentkv\w*\.persistentkv\.io\/)/);
  return specs.map((_, index) => answers.find((answer) => new RegExp(`case-${index}\\b`).test(answer)) ?? 'no answer');
}

const sized = (fields: string) => `storage: {size: 1Gi}, ${fields}`;
const backup = (fields: string) => sized(`backup: {store: {volume: {size: 1Gi}}, ${fields}}`);
const schedule = (line: string) => backup(`schedule: "${line}"`);
const s3 = (fields: string) => sized(`backup: {store: {s3: {${fields}}}}`);
const CREATED = /created \(server dry run\)/;

const INSTANCES: [spec: string, answer: RegExp][] = [
  [schedule('0 0 * * 7'), /schedule.*Sunday as 0/],
  [schedule('TZ=Europe/Berlin 0 3 * * *'), /schedule.*backup\.timeZone/],
  [schedule('CRON_TZ=UTC 0 3 * * *'), /schedule.*backup\.timeZone/],
  [schedule('@every 1h'), /schedule.*no @every/],
  [schedule('@Daily'), /schedule.*five cron fields/],
  [schedule('0 0 3 * * *'), /schedule.*five cron fields/],
  [schedule('*/90 * * * *'), /schedule.*step cannot be longer/],
  [schedule('*/45 * * * *'), /schedule.*divides 60/],
  [schedule('0 */5 * * *'), /schedule.*divides 24/],
  [schedule('* 3 * * *'), /schedule.*60 times/],
  [schedule('0 3 1-7 * MON'), /schedule.*either one matches/],
  [schedule('0 3 */2 * 1'), /schedule.*either one matches/],
  [schedule('0 3 30 2 *'), /schedule.*never run/],
  [schedule('0 3 31 Apr,6 *'), /schedule.*never run/],
  [schedule('0 22-2 * * *'), /schedule.*low to high/],
  [schedule('0 3 * * FRI-SUN'), /schedule.*low to high/],
  [backup('drill: {schedule: "0 4 * * 7"}'), /drill\.schedule.*Sunday as 0/],
  ...['Local', 'EST', '"+02:00"', 'Etc/GMT+5', 'Europe/Berlim', 'europe/berlin'].map((zone): [string, RegExp] => [
    backup(`timeZone: ${zone}`),
    /timeZone.*such as Europe\/Berlin/,
  ]),
  [backup('timeZone: America/Argentina/Buenos_Aires'), CREATED],
  [backup('retention: {last: 0}'), /retention\.last.*greater than or equal to 1/],
  [`${backup('method: AOF')}, persistence: {mode: RDB}`, /backup\.method.*needs persistence\.mode AOF or Hybrid/],
  [`${backup('method: RDB')}, persistence: {mode: None}`, CREATED],
  [backup('continuous: {}'), /continuous.*needs backup\.store\.s3/],
  [sized('backup: {store: {s3: {bucket: abc}}, continuous: {window: 3d}}'), /window.*a day is 24h/],
  [
    sized('backup: {store: {s3: {bucket: abc}}, continuous: {}}, persistence: {mode: RDB}'),
    /continuous.*AOF or Hybrid/,
  ],
  [sized('backup: {store: {s3: {bucket: abc, serviceAccountName: a}}, continuous: {}}'), /set pod\.serviceAccountName/],
  [sized('backup: {store: {s3: {bucket: abc}}, continuous: {window: 72h}}'), CREATED],
  [sized('backup: {store: {}}'), /store.*exactly one of s3, azure and volume/],
  [sized('backup: {store: {volume: {size: 1Gi, claimName: a}}}'), /volume.*exactly one of size and claimName/],
  [s3('bucket: "s3://backups"'), /bucket.*no s3:\/\//],
  [s3('bucket: backups, prefix: ../other'), /prefix.*no leading/],
  [s3('bucket: backups, endpoint: s3.lab.svc'), /endpoint.*write a URL/],
  [s3('bucket: backups, endpoint: "http://key:secret@s3.lab.svc:7070"'), /endpoint.*keys go in the Secret/],
  [s3('bucket: backups, prefix: a/b/, endpoint: "http://s3.lab.svc:7070", credentialsSecretName: s3'), CREATED],
  [sized('objectives: {rto: 1d}'), /rto.*a day is 24h/],
  [sized('objectives: {rpo: "5"}'), /rpo.*write a duration/],
  [sized('objectives: {rpo: -1s}'), /rpo.*write a duration/],
  [sized('objectives: {rto: 0s}'), /rto.*at least 1ms/],
  [sized('objectives: {rpo: 0s, rto: 1h30m, forkPause: 0.5ms}'), CREATED],
  [sized('bootstrap: {backup: a, server: {host: b}}'), /bootstrap.*exactly one of backup, store, file and server/],
  [sized('bootstrap: {server: {host: "redis:6379"}}'), /host.*no port/],
  [sized('bootstrap: {server: {host: a}, convert: {}}'), CREATED],
  [sized('bootstrap: {server: {host: a, follow: true}, convert: {}}'), /bootstrap.*cannot follow the server/],
  [sized('bootstrap: {backup: a, convert: {acceptLoss: [All]}}'), /acceptLoss.*supported values/],
  [sized('bootstrap: {file: {claimName: a, path: ../etc/passwd}}'), /path.*no leading/],
  [sized('bootstrap: {file: {path: dump.rdb}}'), /file.*exactly one of claimName, s3 and azure/],
  [sized('jobs: {labels: {app.kubernetes.io/component: server}}'), /jobs\.labels.*use another key/],
];

const RESTORES: [spec: string, answer: RegExp][] = [
  ['instance: a, source: {}', /source.*exactly one of backup, latest, time, beforeLastFlush and undo/],
  ['instance: a, source: {backup: b, latest: true}', /source.*exactly one/],
  ['instance: a, source: {latest: false}', /latest.*write true/],
  ['instance: a, source: {time: "2026-03-01 14:05"}', /time.*with seconds and an offset/],
  ['instance: a, source: {time: 2026-03-01T14:05:00.5+05:30}', CREATED],
  ['instance: a, source: {beforeLastFlush: true}', CREATED],
  ['instance: a, source: {undo: true}', CREATED],
  ['instance: a, source: {backup: b}, convert: {acceptLoss: [FieldTTLs]}', CREATED],
  ['instance: a, source: {undo: true}, convert: {}', /convert needs source.backup/],
];

const GOOD_SCHEDULES = [
  '* * * * *',
  '@midnight',
  '5/15 9-17 * * MON-Fri',
  '0 */6 ? jan-mar 0',
  '0 3 29 2 ?',
  '0 3 31 * *',
];

describe('on apply', () => {
  for (const [kind, cases] of [
    ['PersistentKV', INSTANCES],
    ['PersistentKVRestore', RESTORES],
  ] as const) {
    it(`a ${kind} is refused with advice, or accepted`, async () => {
      const answers = await judge(
        kind,
        cases.map(([spec]) => spec),
      );
      const wrong = cases.flatMap(([spec, answer], index) =>
        answer.test(answers[index] ?? '') ? [] : [[spec, answers[index]]],
      );
      assert.deepEqual(wrong, []);
    });
  }

  it('a schedule that is accepted is one that a CronJob takes and the operator can follow', async () => {
    for (const answer of await judge('PersistentKV', GOOD_SCHEDULES.map(schedule))) assert.match(answer, CREATED);
    for (const line of GOOD_SCHEDULES) {
      await namespace.kubectl(['create', 'cronjob', 'a', '--image=none', `--schedule=${line}`, '--dry-run=server']);
      assert.equal(nextRuns(line, 'Europe/Berlin', Date.now(), 2).length, 2, line);
    }
  });

  it('the examples that need a bucket or a server are accepted', async () => {
    const created = await namespace.kubectl(['create', '--dry-run=server', '--filename', join(EXAMPLES, 'backups')]);
    assert.equal(created.split('\n').length, 7);
  });

  it('a restore cannot be edited', async () => {
    await namespace.apply(manifest('PersistentKVRestore', 'once', 'instance: a, source: {latest: true}'));
    await assert.rejects(namespace.patch('pkvrestore', 'once', { spec: { instance: 'b' } }), /create another/);
  });
});
