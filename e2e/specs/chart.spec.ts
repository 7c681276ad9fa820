/** The chart through upgrades, other values and removal, with an instance that must not notice. @exclusive */
import assert from 'node:assert/strict';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { BACKUP_PLURAL, GROUP, PLURAL, RESTORE_PLURAL } from '../../crds/names.ts';
import { CHART } from '../../tools/checkout.ts';
import { OPERATOR_NAMESPACE, OPERATOR_SELECTOR, RELEASE } from '../../tools/cluster/release.ts';
import { packageChart } from '../../tools/release/chart.ts';
import { GUARD, writeManifest } from '../../tools/release/manifest.ts';
import { images, NEEDS_DISKS } from '../support/cluster.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { helm, kubectl } from '../support/kubectl.ts';
import { operatorPods, restoreRelease, upgradeRelease, waitForWarning } from '../support/operator.ts';

const CRD = 'persistentkvs.persistentkv.io';
const namespace = useNamespace('chart', RESTRICTED);
const unwatched = useNamespace('chart-unwatched');
const instance = new Instance(namespace, 'kv');

async function may(...request: string[]): Promise<boolean> {
  const account = `--as=system:serviceaccount:${OPERATOR_NAMESPACE}:${RELEASE}`;
  return kubectl(['auth', 'can-i', account, ...request]).then(
    () => true,
    (error: unknown) => {
      assert.match(String(error), /\nno\b/);
      return false;
    },
  );
}

/** While kubectl shares their fields, Helm's next change to one would be a conflict. An empty apply gives them up. */
async function leaveCrdsToHelm() {
  const items = [PLURAL, BACKUP_PLURAL, RESTORE_PLURAL].map((plural) => ({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${GROUP}` },
  }));
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
  await kubectl(['apply', '--server-side', '--validate=false', '--filename=-'], { input });
}

describe('a release', () => {
  setUp(namespace, async () => {
    await createInstance(namespace, instance.name, { version: '8.1', storage: { size: '64Mi' } });
    await writeKeys(instance.service, 'kept');
  });
  after(restoreRelease);

  it('passes helm lint, refuses unknown values, and runs under the restricted level', async () => {
    await helm(['lint', '--strict', CHART]);
    await helm(['lint', '--strict', CHART, '--set=watchNamespaces={a,b},platformAssignsIds=true,podLabels.a=b']);
    await assert.rejects(helm(['template', CHART, '--set=watchNamespace=a']), /watchNamespace/);
    const label = ['label', '--dry-run=server', '--warnings-as-errors', 'namespace', OPERATOR_NAMESPACE];
    await kubectl([...label, 'pod-security.kubernetes.io/enforce=restricted']);
  });

  it('upgrades the CRD and the default image, and restarts no database pod until asked', async (test) => {
    const chart = await mkdtemp(join(tmpdir(), 'chart-'));
    test.after(() => rm(chart, { recursive: true }));
    await cp(CHART, chart, { recursive: true });
    const file = join(chart, 'files', `${CRD}.yaml`);
    await writeFile(file, (await readFile(file, 'utf8')).replace('A Valkey or Redis server', 'A newer server'));
    const pod = await instance.incarnation();
    // Another spelling of an image that the nodes have.
    const image = `docker.io/${images.valkey}`;

    await upgradeRelease([`--set-string=engines.valkey.image=${image}`], chart);
    assert.match(JSON.stringify(await namespace.get('crd', CRD)), /A newer server/);
    assert.match(await waitForWarning(instance, 'UpdatePending'), /kubectl rollout restart statefulset\/kv/);
    await instance.patch({ config: { timeout: 300 } });
    await instance.settled();
    assert.deepEqual(await instance.incarnation(), pod);

    await namespace.kubectl(['rollout', 'restart', 'statefulset/kv']);
    await eventually('the new image', async () =>
      assert.equal((await instance.pod()).spec?.containers[0]?.image, image),
    );
    await instance.settled();
    assert.doesNotMatch(JSON.stringify((await instance.get()).status), /UpdatePending/);
    await assertKeys(instance.service, 'kept');
  });

  it('keeps to a list of namespaces, with no right outside them', async () => {
    await upgradeRelease([`--set=watchNamespaces={${namespace.name},default}`, '--set=kernelInit.allowed=false']);
    const outside = new Instance(unwatched, 'outside');
    await outside.apply();
    await instance.patch({ config: { timeout: 600 } });
    await instance.settled();
    await consistently(2, async () => assert.equal((await outside.get()).status, undefined));
    assert.equal(await may('get', 'secrets', `--namespace=${namespace.name}`), true);
    assert.equal(await may('get', 'secrets', `--namespace=${unwatched.name}`), false);
    assert.equal(await may('list', 'pods', '--all-namespaces'), false);
  });

  it('learns that a claim cannot grow without the right to read its class', NEEDS_DISKS, async () => {
    await instance.patch({ storage: { size: '128Mi' } });
    assert.match((await instance.waitFor('PolicyApplied', 'False', { reason: 'GrowthRefused' })).message, /resize/);
    await instance.patch({ storage: { size: '64Mi' } });
    await instance.settled();
  });

  it('runs the pod without the kernel init container where the chart forbids it, and says so', async () => {
    await instance.patch({ kernel: { overcommitMemory: true } });
    await instance.waitFor('PolicyApplied', 'False', { reason: 'KernelInitForbidden' });
    await instance.waitFor('Ready');
    assert.equal((await instance.pod()).spec?.initContainers, undefined);
    await instance.patch({ kernel: null });
    await instance.settled();
  });

  it('leaves the CRD and a serving instance when uninstalled', async () => {
    await helm(['uninstall', RELEASE, `--namespace=${OPERATOR_NAMESPACE}`]);
    await eventually('the operator to go', async () => assert.deepEqual(await operatorPods(), []));
    assert.equal((await namespace.get('crd', CRD)).metadata?.deletionTimestamp, undefined);
    await assertKeys(instance.service, 'kept');
    // With no finalizer, a deletion needs no operator.
    await unwatched.kubectl(['delete', 'pkv', 'outside', '--timeout=10s']);
  });

  it('takes the instance back as a manifest, and then as a packaged chart, with no restart', async (test) => {
    const folder = await mkdtemp(join(tmpdir(), 'release-'));
    const chart = await packageChart(images, folder);
    const manifest = `--filename=${await writeManifest(chart, [], folder)}`;
    const uninstall = () => kubectl(['delete', manifest, `--selector=${OPERATOR_SELECTOR}`, '--ignore-not-found']);
    let helmOwnsIt = false;
    test.after(async () => {
      if (!helmOwnsIt) await uninstall();
      await leaveCrdsToHelm();
      await kubectl([
        'delete',
        'validatingadmissionpolicybinding,validatingadmissionpolicy',
        GUARD,
        '--ignore-not-found',
      ]);
      await rm(folder, { recursive: true });
    });
    const pod = await instance.incarnation();

    await kubectl(['apply', '--server-side', manifest]);
    await instance.patch({ config: { timeout: 900 } });
    await instance.settled();
    await eventually('the guard of the CRDs', () =>
      assert.rejects(kubectl(['delete', manifest, '--dry-run=server']), /would delete every PersistentKV/),
    );
    await uninstall();
    await eventually('the operator to go', async () => assert.deepEqual(await operatorPods(), []));
    await assertKeys(instance.service, 'kept');

    helmOwnsIt = true;
    await helm(['install', RELEASE, chart, `--namespace=${OPERATOR_NAMESPACE}`]);
    await instance.patch({ config: { timeout: 1200 } });
    await instance.settled();
    assert.deepEqual(await instance.incarnation(), pod);
  });
});
