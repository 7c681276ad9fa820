import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { parse } from 'yaml';
import { specSchema } from '../../crds/persistentkv.ts';
import { useNamespace } from '../support/fixture.ts';

const namespace = useNamespace('schema');
const SIZED = 'storage: {size: 1Gi}';

/** As YAML text, because how kubectl reads a bare `no` or `0.5` is part of what is tested. */
function dryRun(spec: string, name = 'orders') {
  const input = `apiVersion: persistentkv.io/v1alpha1\nkind: PersistentKV\nmetadata: {name: ${name}}\nspec: {${spec}}\n`;
  return namespace.kubectl(['apply', '--dry-run=server', '--output=jsonpath={.spec}', '--filename=-'], { input });
}

const aof = (fields: string) => `${SIZED}, persistence: {aof: {${fields}}}`;

const REFUSED: [spec: string, message: RegExp][] = [
  ['storage: {size: 1gb}', /spec\.storage\.size.*such as 512Mi, 1Gi or 1G/],
  ['storage: {size: 512m}', /spec\.storage\.size.*such as 512Mi/],
  ['storage: {size: 10}', /spec\.storage\.size.*no unit counts bytes/],
  ['storage: {size: 10Gi, autoGrow: {limit: 5Gi}}', /spec\.storage\.autoGrow\.limit.*at least storage\.size/],
  [aof('appendfsync: no'), /appendfsync.*supported values: "always", "everysec", "no"/],
  [aof('appendfsync: Everysec'), /appendfsync.*supported values: "always", "everysec", "no"/],
  [aof('rewrite: {minSize: 64mb}'), /minSize.*such as 512Mi/],
  [aof('rewrite: {schedule: "*/90 * * * *"}'), /schedule.*step cannot be longer/],
  [aof('rewrite: {schedule: "0 0 3 * * *"}'), /schedule.*five cron fields/],
  [`${SIZED}, persistence: {mode: aof}`, /mode.*"None", "RDB", "AOF", "Hybrid"/],
  [`${SIZED}, persistance: {}`, /unknown field "spec\.persistance"/],
  [`${SIZED}, resources: {limits: {memory: 64Mi}}`, /limits\.memory.*at least 128Mi/],
  [`${SIZED}, resources: {limits: {memory: 1Gi}, requests: {memory: 2Gi}}`, /requests\.memory.*at most limits/],
  [`${SIZED}, resources: {limits: {memory: 1Gi}}, memory: {max: 2Gi}`, /spec\.memory\.max.*at most resources/],
  [`${SIZED}, config: {appendonly: "no"}`, /appendonly is managed; set spec\.persistence\.mode instead/],
  [`${SIZED}, config: {save: ""}`, /save is managed; set spec\.persistence\.rdb\.save instead/],
  [`${SIZED}, config: {requirepass: secret}`, /requirepass is managed; set spec\.auth\.secretName/],
  [`${SIZED}, config: {include: /etc/passwd}`, /include is managed/],
  [`${SIZED}, config: {APPENDONLY: "no"}`, /spec\.config.*in lower case/],
  [`${SIZED}, config: {appendonly: yes, dir: /data, dbfilename: a}`, /appendonly is managed[^]*d\w+, d\w+ are managed/],
  [`${SIZED}, config: {hz: "10\\nappendonly no"}`, /config\.hz.*one_line/],
  [`${SIZED}, auth: {secretName: other/secret}`, /secretName.*with no namespace/],
  [`${SIZED}, pod: {labels: {app.kubernetes.io/instance: other}}`, /pod\.labels.*use another key/],
];

const ACCEPTED = [
  'storage: {size: 1.5Gi}',
  'storage: {size: 1G}',
  'storage: {size: 1073741824}',
  aof('appendfsync: "no", rewrite: {percentage: 0, schedule: "30 3 * * MON-FRI"}'),
  `${SIZED}, resources: {limits: {cpu: 0.5, memory: 1Gi}, requests: {cpu: 100m}}`,
  `${SIZED}, config: {maxclients: 100, activedefrag: "yes", notify-keyspace-events: ""}`,
  `${SIZED}, config: {activedefrag: true, client-output-buffer-limit: [normal 0 0 0, pubsub 1mb 0 0]}`,
];

describe('on apply', { concurrency: 4 }, () => {
  for (const [spec, message] of REFUSED) it(`refuses ${spec}`, () => assert.rejects(dryRun(spec), message));

  for (const spec of [SIZED, ...ACCEPTED]) {
    it(`takes ${spec}, with the defaults that the code assumes`, async () => {
      assert.deepEqual(JSON.parse(await dryRun(spec)), specSchema.parse(parse(`{${spec}}`)));
    });
  }

  it('refuses a name that a Service or a StatefulSet could not have', async () => {
    for (const name of ['1st', 'a.b', 'a'.repeat(53)]) {
      await assert.rejects(dryRun(SIZED, name), /at most 52 lower-case/);
    }
    await dryRun(SIZED, 'a'.repeat(52));
  });
});
