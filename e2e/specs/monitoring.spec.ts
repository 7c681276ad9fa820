/** The chart's alerts and dashboard, on a real Prometheus, through real faults. It restarts the operator. @exclusive */
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { execa } from 'execa';
import { parse } from 'yaml';
import { ARCHIVE, dashboard, MEMBERS, ROWS, VARIABLES } from '../../charts/monitoring/dashboard.ts';
import { ALERTS } from '../../charts/monitoring/rules.ts';
import { STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import { MiB } from '../../server/io/sizes.ts';
import { CHART } from '../../tools/checkout.ts';
import { OPERATOR_NAMESPACE } from '../../tools/cluster/release.ts';
import { parseScrape } from '../integration/support/scrape.ts';
import { readApi } from '../support/api.ts';
import { backUp, backupOf, restore } from '../support/backups.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { loseClaims } from '../support/faults/claim.ts';
import { crash } from '../support/faults/container.ts';
import { fillVolume } from '../support/faults/volume.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { untilLogged, writeKeys } from '../support/keys.ts';
import { leader, restartOperator } from '../support/operator.ts';
import {
  MONITORING_APIS,
  NEEDS_PROMETHEUS,
  OF_MEMBERS_OR_TLS,
  Prometheus,
  renderChart,
} from '../support/prometheus.ts';
import { newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

describe('the chart', () => {
  it('makes monitors and a PrometheusRule only where their CRDs exist, and always the dashboard', async () => {
    const [plain, operated] = await Promise.all([renderChart(), renderChart(...MONITORING_APIS)]);
    const monitoring = (objects: typeof plain) => objects.filter(({ kind }) => /PodMonitor|PrometheusRule/.test(kind));
    assert.deepEqual(monitoring(plain), []);
    assert.equal(monitoring(operated).length, 3);
    const file = await readFile(join(CHART, 'files/monitoring/rules.yaml'), 'utf8');
    assert.deepEqual(operated.find(({ kind }) => kind === 'PrometheusRule')?.spec, parse(file));
    const json = plain.map(({ data }) => data?.['persistentkv.json']).find(Boolean);
    assert.deepEqual(JSON.parse(json ?? ''), dashboard());
  });

  it('takes thresholds, labels and alerts to leave out from its values', async () => {
    const rulesWith = async (values: string) => {
      const objects = await renderChart(...MONITORING_APIS, `--set-json=monitoring.alerts=${values}`);
      return JSON.stringify(objects.find(({ kind }) => kind === 'PrometheusRule'));
    };
    const values = {
      thresholds: { diskWarningPercent: 61.5 },
      labels: { team: 'a' },
      disabled: ['PersistentKVDataLost'],
    };
    const rules = await rulesWith(JSON.stringify(values));
    assert.match(rules, /> 61\.5"/);
    assert.equal(rules.match(/"team":"a"/g)?.length, ALERTS.length - 1);
    assert.doesNotMatch(rules, /DataLost/);
    await assert.rejects(rulesWith('{"disabled":["DataLost"]}'), /no such alert: DataLost/);
  });
});

describe('a real Prometheus', NEEDS_PROMETHEUS, () => {
  const namespace = useNamespace('monitoring');
  const prometheus = new Prometheus(namespace);
  const none = new Instance(namespace, 'none');
  const rdb = new Instance(namespace, 'rdb');
  const aof = new Instance(namespace, 'aof');
  const hybrid = new Instance(namespace, 'hybrid');
  const instances = [none, rdb, aof, hybrid];

  setUp(namespace, async () => {
    const storage = { size: '64Mi' };
    await Promise.all([
      // With no waits, whatever would be pending in production fires here.
      prometheus.start(['short', 'medium', 'long'].map((wait) => `monitoring.alerts.waits.${wait}=0s`)),
      startS3(),
      namespace.applySecret('s3', S3_KEYS),
      createInstance(namespace, none.name, { storage, persistence: { mode: 'None' } }),
      createInstance(namespace, rdb.name, { storage, engine: 'redis', persistence: { mode: 'RDB' } }),
      createInstance(namespace, aof.name, { storage, persistence: { mode: 'AOF' } }),
      createInstance(namespace, hybrid.name, {
        resources: { requests: { cpu: '10m' }, limits: { memory: '256Mi', cpu: 2 } },
        objectives: { rpo: '30s', rto: '5m', forkPause: '1s' },
        backup: { store: { s3: newS3Store() }, schedule: '@yearly', drill: { schedule: '@yearly' } },
      }),
    ]);
  });
  after(() => prometheus.stop());

  /** The summary of each of the instance's alerts, by name. Those about no instance count for all. */
  async function alertsOf({ name }: Instance): Promise<Record<string, string | undefined>> {
    const own = (await prometheus.alerts()).filter(
      ({ labels }) =>
        !labels['namespace'] || (labels['namespace'] === namespace.name && labels['persistentkv'] === name),
    );
    return Object.fromEntries(
      own.map(({ labels, annotations }) => [
        String(labels['alertname']).replace('PersistentKV', ''),
        annotations['summary'],
      ]),
    );
  }

  function firing(instance: Instance, alert: string, summary: RegExp): Promise<void> {
    return eventually(`${alert} to fire`, async () => {
      const alerts = await alertsOf(instance);
      assert.match(alerts[alert] ?? '', summary, JSON.stringify(alerts));
    });
  }

  /** The nodes share the machine's kernel, so its setting decides whether one alert is due. */
  async function assertQuiet(instance: Instance): Promise<void> {
    const mayNotFork = instance !== none && (await instance.get()).status?.kernel?.overcommitMemory !== 1;
    assert.deepEqual(Object.keys(await alertsOf(instance)), mayNotFork ? ['OvercommitOff'] : []);
  }

  function quiet(instance: Instance): Promise<void> {
    return eventually(`the alerts of ${instance.name} to clear`, () => assertQuiet(instance));
  }

  async function drill(name: string): Promise<void> {
    await namespace.kubectl(['create', 'job', name, `--from=cronjob/${hybrid.name}-drill`]);
  }

  it('finds the operator and every pod both ways, and their pages pass promtool', async () => {
    const operator = (await leader()).metadata?.name;
    const expected = [
      ...instances.flatMap(({ podName }) => [`${podName} monitor-metrics`, `${podName} persistentkv`]),
      `${operator} monitor-health`,
      `${operator} persistentkv`,
    ];
    await eventually('the targets', async () => {
      const up = await prometheus.query(`up{namespace=~"${namespace.name}|${OPERATOR_NAMESPACE}"} == 1`);
      assert.deepEqual(up.map(({ labels }) => `${labels['pod']} ${labels['job']}`).toSorted(), expected.toSorted());
    });
    const own = await readApi(`/api/v1/namespaces/${OPERATOR_NAMESPACE}/pods/${operator}:8081/proxy/metrics`);
    assert.match(own, /^persistentkv_operator_api_requests_total\{method="PUT",code="200"\} [1-9]/m);
    assert.match(own, /^persistentkv_operator_reconciles_total\{queue="instances",result="success"\} [1-9]/m);
    for (const input of [own, await hybrid.metrics(), await rdb.metrics()]) {
      await execa('promtool', ['check', 'metrics'], { input });
    }
  });

  it("knows the container's limit, and the headroom within it", async () => {
    const scrape = parseScrape(await hybrid.metrics());
    const [limit, headroom = 0] = [
      scrape['persistentkv_memory_limit_bytes'],
      scrape['persistentkv_memory_headroom_bytes'],
    ];
    assert.equal(limit, 256 * MiB);
    assert.ok(
      headroom > 128 * MiB && headroom < limit - Number(scrape['redis_memory_used_rss_bytes']),
      String(headroom),
    );
  });

  it('fires nothing for healthy instances in any mode, idle or written to', async () => {
    await Promise.all(instances.map(quiet));
    const allQuiet = () => Promise.all(instances.map(assertQuiet));
    await consistently(4, allQuiet);
    await Promise.all(instances.map(({ service }) => writeKeys(service, 'key', 500)));
    await hybrid.service.send('BGSAVE');
    await consistently(6, allQuiet);
  });

  describe('faults', { concurrency: true }, () => {
    it('fires for a volume past 70%, then for a full one, then for a repair at the start', async () => {
      await aof.exec([
        'sh',
        '-c',
        'fallocate -l $(df -B1 --output=used,avail /data | { read _; read u a; echo $(((u + a) * 3 / 4 - u)); }) /data/bulk',
      ]);
      await firing(aof, 'DiskFilling', /e2e-monitoring\/aof-0 is 75% full/);
      assert.equal((await alertsOf(aof))['DiskAlmostFull'], undefined);
      const free = await fillVolume(aof);
      await firing(aof, 'DiskAlmostFull', /is 100% full/);
      await firing(aof, 'NotDurable', /DiskFull/);
      await firing(aof, 'RewriteWillNotFit', /needs \d/);
      await assert.rejects(aof.service.send('SET', 'refused', 1), /NOREPLICAS|MISCONF/);
      await free();
      await aof.exec(['rm', '/data/bulk']);
      await quiet(aof);

      // Slow enough for several scrapes to see it load.
      await aof.patch({ config: { 'key-load-delay': 1000 } });
      await aof.settled();
      await aof.service.send('EVAL', "for n = 1, 6000 do redis.call('SET', 'slow:' .. n, n) end", 0);
      await untilLogged(aof.service);
      await aof.exec(['sh', '-c', 'printf "*3" >> "$(ls /data/appendonlydir/*.incr.aof | tail -1)"']);
      await crash(aof);
      await firing(aof, 'DataRepaired', /TornTailRepaired/);
      await aof.settled();
    });

    it('fires for a fork over the objective, until the objective is one that it meets', async () => {
      await rdb.patch({ objectives: { forkPause: '10us' } });
      await rdb.service.send('BGSAVE');
      await firing(rdb, 'ForkPauseTooLong', /e2e-monitoring\/rdb-0 waiting for [\d.]+[mu]?s/);
      await rdb.waitFor('ObjectivesMet', 'False', { reason: 'ForkPauseNotMet' });
      await rdb.patch({ objectives: { forkPause: '5s' } });
      await quiet(rdb);
    });

    it('fires for a backup and a drill that the store refuses, until each succeeds', async () => {
      await backUp(hybrid, 'first');
      await namespace.applySecret('s3', { ...S3_KEYS, AWS_SECRET_ACCESS_KEY: 'wrong' });
      await Promise.all([namespace.apply(backupOf(hybrid, 'refused')), drill('refused-drill')]);
      await firing(hybrid, 'BackupFailed', /e2e-monitoring\/hybrid failed .* ago: \w+/);
      await firing(hybrid, 'DrillFailed', /e2e-monitoring\/hybrid failed .* ago: \w+/);
      await namespace.applySecret('s3', S3_KEYS);
      await Promise.all([backUp(hybrid, 'second'), drill('good-drill')]);
      await quiet(hybrid);
      await restore(hybrid, 'back', { backup: 'second' });
    });
  });

  it("has the same figures after the operator's restart, and none of a deleted instance", async () => {
    const figuresFrom = async (pod: string | undefined) => {
      const names = '__name__=~"persistentkv_(backup|drill|restore|objective)_.*"';
      const series = await prometheus.query(
        `{${names}, resource_namespace="${namespace.name}", job="persistentkv", pod="${pod}"}`,
      );
      return series.map(({ labels, value }) => `${labels['__name__']} ${labels['persistentkv']} ${value}`).toSorted();
    };
    const figures = await eventually('the restore to be scraped', async () => {
      const found = await figuresFrom((await leader()).metadata?.name);
      assert.match(found.join(), /backup_last_success.*drill_last_success.*objective.*restore_last_success/);
      // The manager's word completes a restore, and its duration follows when its Job has ended.
      assert.match(found.join(), /restore_last_duration/);
      return found;
    });
    await restartOperator();
    await namespace.kubectl(['delete', 'pkv', none.name]);
    await eventually('the new operator to be scraped', async () => {
      assert.deepEqual(await figuresFrom((await leader()).metadata?.name), figures);
      assert.deepEqual(
        await prometheus.query(`{resource_namespace="${namespace.name}", persistentkv="${none.name}"}`),
        [],
      );
    });
  });

  it('fires when a lost volume was restored, with the moment that it reached', async () => {
    const { takenAt = '' } = await backUp(hybrid, 'before-loss');
    await loseClaims(hybrid, [hybrid.podName]);
    const moment = takenAt.slice(0, 19).replace('T', ' ');
    await firing(hybrid, 'DataRestored', new RegExp(`hybrid lost its volumes, and was restored to ${moment}`));
    await hybrid.settled();
  });

  it('has the series of a throttled instance and of a hibernated one, for which nothing fires', async () => {
    await Promise.all([hybrid.patch({ memory: { forkProtection: 'Throttle' } }), aof.patch({ hibernate: true })]);
    await aof.waitFor('Ready', 'False', { reason: 'Hibernated' });
    const queries = [
      `persistentkv_forks_aborted_total{persistentkv="${hybrid.name}"} == 0`,
      `persistentkv_instance_hibernated{persistentkv="${aof.name}"} == 1`,
    ];
    await eventually('both to be scraped', async () => {
      for (const query of queries) assert.notDeepEqual(await prometheus.ever(query), [], query);
    });
    await eventually(`the alerts of ${aof.name} to clear`, async () => assert.deepEqual(await alertsOf(aof), {}));
  });

  it('fires nothing for a standby that follows, and fires for a source whose writes are stopped', async () => {
    const server = { host: rdb.name, secretName: `${rdb.name}-auth`, tls: false };
    const standby = await createInstance(namespace, 'standby', { engine: 'redis', standby: { server } });
    await namespace.kubectl(['annotate', 'pkv', rdb.name, `${STOP_WRITES_ANNOTATION}=move`]);
    await firing(rdb, 'WritesStopped', /e2e-monitoring\/rdb has refused writes/);
    await eventually('the standby to be scraped', async () => {
      assert.notDeepEqual(await prometheus.query('persistentkv_standby_following == 1'), []);
    });
    await quiet(standby);
  });

  it('evaluates every rule, from series that exist', async () => {
    const rules = await prometheus.rules();
    assert.deepEqual(
      rules.map(({ name }) => name).toSorted(),
      ALERTS.map(({ name }) => `PersistentKV${name}`).toSorted(),
    );
    assert.deepEqual(
      rules.filter(({ health }) => health !== 'ok'),
      [],
    );
    // point-in-time.spec.ts looks for those of the archive, and tls.spec.ts for those of members and certificates.
    const isElsewhere = (name: string) => name.includes('_archive_') || OF_MEMBERS_OR_TLS.test(name);
    assert.deepEqual(
      (await prometheus.unseenInRules()).filter((name) => !isElsewhere(name)),
      [],
    );
  });

  it('has an answer to every query of the dashboard', async () => {
    const choices = Object.values(VARIABLES).map((query) =>
      query.replace(/label_values\((.*), (\w+)\)/, '$1{$2!=""}').replace('}{', ', '),
    );
    // tls.spec.ts has the instance with replicas and a certificate, and point-in-time.spec.ts one with an archive.
    const panels = ROWS.filter((row) => row !== MEMBERS && row !== ARCHIVE).flatMap(({ stats, graphs }) => [
      ...stats,
      ...graphs,
    ]);
    const unanswered: string[] = [];
    for (const query of [...choices, ...panels.flatMap(({ queries }) => Object.values(queries))]) {
      const filled = query.replaceAll('$namespace', namespace.name).replaceAll('$__rate_interval', '10s');
      const answers = await Promise.all(
        [aof.name, hybrid.name, 'standby'].map((name) => prometheus.ever(filled.replaceAll('$persistentkv', name))),
      );
      if (answers.flat().length === 0) unanswered.push(query);
    }
    assert.deepEqual(unanswered, []);
  });
});
