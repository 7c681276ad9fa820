/** Follows docs/standby.md. Two namespaces, each with a kubeconfig context, stand for the clusters east and west. */
import assert from 'node:assert/strict';
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { authority, certificateFor, tlsSecret } from '../../operator/testing/certificates.ts';
import { ROOT } from '../../tools/checkout.ts';
import { backUp } from '../support/backups.ts';
import type { Cli } from '../support/cli.ts';
import { CLIENT, startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { signalContainer } from '../support/faults/container.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { assertOneWriter, lostOf, whileRecording } from '../support/load/history.ts';
import { throughNode } from '../support/load/stream.ts';
import { assertShown, stepsOf } from '../support/manual.ts';
import { askForSwitchover, ON_ANY_NODE, primaryOf } from '../support/members.ts';
import { readersShell, type Shell } from '../support/reader.ts';
import { NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

const steps = stepsOf(await readFile(join(ROOT, 'docs/standby.md'), 'utf8'));
const folder = await mkdtempDisposable(join(tmpdir(), 'standby-'));
after(() => folder.remove());
const installed = await readersShell(folder.path);

function useRegions(story: string): [east: Instance, west: Instance] {
  const regionOf = (side: string) => new Instance(useNamespace(`${story}-${side}`, RESTRICTED), 'orders');
  return [regionOf('east'), regionOf('west')];
}

function hostOf({ name, namespace }: Instance): string {
  return `${name}.${namespace.name}.svc`;
}

/** A shell with the contexts east and west. */
async function shellFor(east: Instance, west: Instance): Promise<Shell> {
  const file = `${east.namespace.name}.kubeconfig`;
  await installed(`kubectl config view --raw --minify > ${file}; export KUBECONFIG=${file}
    own() { kubectl config view --minify -o jsonpath="{.contexts[0].context.$1}"; }
    kubectl config set-context east --cluster "$(own cluster)" --user "$(own user)" --namespace ${east.namespace.name}
    kubectl config set-context west --cluster "$(own cluster)" --user "$(own user)" --namespace ${west.namespace.name}`);
  return (script) => installed(`export KUBECONFIG=${file}\n${script}`);
}

function scriptOf(heading: string): string {
  return steps.find((step) => step.heading === heading)?.script ?? assert.fail(`"${heading}" has no commands`);
}

/** Waits until `to` has a write that `from` took after this call. */
async function flows(key: string, from: Cli, to: Cli): Promise<void> {
  const length = Number(await eventually('the writer', () => from.send('LLEN', key)));
  await eventually('a new write to arrive', async () => assert.ok(Number(await to.send('LLEN', key)) > length));
}

function reversed(script: string): string {
  return script.replaceAll(/east|west/g, (side) => (side === 'east' ? 'west' : 'east'));
}

async function untilMovable(shell: Shell, move: string): Promise<void> {
  await eventually('the checks to pass', () => shell(move.replace('--yes', '--dry-run')));
}

async function assertMoves(shell: Shell, move: string): Promise<void> {
  await untilMovable(shell, move);
  assert.match((await shell(move)).stdout, /^No write was lost/);
}

/** A standby whose follower stands still never catches up, so that move lasts until Ctrl-C. */
async function assertInterruptionResumes(shell: Shell, move: string, standby: Instance): Promise<void> {
  await untilMovable(shell, move);
  // Its phase stays Following for 15 s, and the plugin reads that first.
  await signalContainer(standby, 'follower', 'SIGSTOP');
  const { stdout, stderr } = await shell(`${move.trim()} --catch-up-timeout 2m &
    kubectl --context east wait pkv/orders --for 'jsonpath={.status.writesStopped}' --timeout 90s >&2
    kill -INT $!; wait $! || echo $?`).finally(() => signalContainer(standby, 'follower', 'SIGCONT'));
  assert.match(stderr, /Interrupted\. Nothing was promoted, and writes at the source resume/);
  assert.equal(stdout, '130');
}

async function assertReadOnly(cli: Cli): Promise<void> {
  await eventually('writes to get READONLY', () => assert.rejects(cli.send('INCR', 'refused'), /READONLY/));
  // The loop above would also have passed after a write that got through.
  assert.equal(await cli.send('EXISTS', 'refused'), 0);
}

describe('a standby', { concurrency: true }, () => {
  describe('of a server', () => {
    const [east, west] = useRegions('move');

    it('follows over TLS through a switchover, and planned moves there and back lose no write', async () => {
      const root = await authority();
      const common = {
        tls: { secretName: 'kv-tls' },
        auth: { secretName: 'clients' },
        users: [{ name: 'standby', rules: '+psync +info +config|get' }],
      };
      for (const region of [east, west]) {
        const { cert, key } = await certificateFor(hostOf(region), { signer: root });
        await region.namespace.apply(tlsSecret(cert, key, root.cert));
        await region.namespace.applySecret('clients', { password: 'the same in both regions' });
      }
      const [shell] = await Promise.all([
        shellFor(east, west),
        east.apply({ ...common, instances: 2, ...ON_ANY_NODE }),
        startClientPod(east.namespace),
        startClientPod(west.namespace),
      ]);
      await eventually('the login', () => east.namespace.secret('orders-user-standby', 'ca.crt'));
      const copyLogin = scriptOf('Follow a server');
      await shell(copyLogin);
      const standby = { server: { host: hostOf(east), secretName: 'orders-east' } };
      await west.apply({ ...common, standby, backup: { store: { volume: { size: '64Mi' } } } });
      await Promise.all([east.waitFor('Replicated'), west.waitFor('Standby', 'True', { seconds: 180 })]);
      await shell(reversed(copyLogin));

      const [atEast, atWest] = [east.service.withCa(root.cert), west.service.withCa(root.cert)];
      const move = scriptOf('A planned move').replace('orders.west.example.com', hostOf(west));
      const recorder = { hosts: [east, west].map(hostOf), run: await throughNode(east, CLIENT), ca: root.cert };
      const history = await whileRecording(
        east,
        async (key) => {
          await flows(key, atEast, atWest);
          await assertReadOnly(atWest);
          const former = await primaryOf(east);
          const [backup] = await Promise.all([backUp(west, 'own'), askForSwitchover(east, 'any')]);
          assert.equal(backup.keys, 1);
          await eventually('another primary', async () => assert.notEqual(await primaryOf(east), former));
          await flows(key, atEast, atWest);

          await assertInterruptionResumes(shell, move, west);
          await flows(key, atEast, atWest);
          await assertMoves(shell, move);
          await flows(key, atWest, atEast);
          await assertReadOnly(atEast);
          assert.match((await shell(move)).stderr, /An earlier run has made every change/);
        },
        recorder,
      );
      assertOneWriter(history.writes, hostOf(east));
      assert.deepEqual(await lostOf(west, history, atWest), []);

      // This time the standby has a replica.
      const back = await whileRecording(
        west,
        async (key) => {
          await assertMoves(shell, reversed(move));
          await flows(key, atEast, atWest);
        },
        recorder,
      );
      assertOneWriter(back.writes, hostOf(west));
      for (const each of [history, back]) assert.deepEqual(await lostOf(east, each, atEast), []);
    });
  });

  describe('of an archive', NEEDS_S3, () => {
    const [east, west] = useRegions('lost');

    it('is promoted by the runbook for a lost region, and the old region becomes its standby', async () => {
      const [eastStore, westStore] = [newS3Store(), newS3Store()];
      await Promise.all([startS3(), ...[east, west].map(({ namespace }) => namespace.applySecret('s3', S3_KEYS))]);
      const standby = { store: { s3: eastStore, namespace: east.namespace.name } };
      const [shell] = await Promise.all([
        shellFor(east, west),
        east.apply({ backup: { store: { s3: eastStore }, continuous: {} }, pod: { terminationGracePeriodSeconds: 5 } }),
        west.apply({ backup: { store: { s3: westStore }, continuous: {} }, standby }),
        startClientPod(east.namespace),
        startClientPod(west.namespace),
      ]);
      await Promise.all([east.settled({ seconds: 180 }), west.waitFor('Standby', 'True', { seconds: 180 })]);

      const runbook = steps.filter(({ heading }) => heading === 'A lost region');
      async function followNextStep(): Promise<string> {
        const { script, shown } = runbook.shift() ?? assert.fail('the runbook has no more commands');
        const { stdout } = await shell(
          script
            .replace('prefix: west', `prefix: ${westStore.prefix}`)
            .replace('https://s3.example.com', westStore.endpoint ?? '')
            .replace('namespace: shop', `namespace: ${west.namespace.name}`),
        );
        if (shown !== undefined) assertShown(stdout.replaceAll(west.namespace.name, 'shop'), shown);
        return stdout;
      }

      let passedAt = Infinity;
      const history = await whileRecording(east, async (key) => {
        passedAt = Date.now();
        await eventually('the standby to pass this moment', async () => {
          assert.ok(Date.parse((await west.report()).standby?.reached ?? '') > passedAt);
        });
        await flows(key, east.service, west.service);
        // The region's last writes never reach the bucket.
        await signalContainer(east, 'archiver', 'SIGSTOP');
      });
      const containers = async () => (await west.pod()).status?.containerStatuses?.map((one) => one.containerID);
      const before = [await containers(), await west.runId()];

      await east.whileStopped(async () => {
        await followNextStep();
        assert.equal(await west.service.send('SET', 'promoted', 'in the west'), 'OK');
        assert.deepEqual([await containers(), await west.runId()], before);
        const reached = Date.parse(await followNextStep());
        assert.ok(reached > passedAt);
        const missing = await lostOf(west, history);
        assert.deepEqual(
          missing.filter(({ ackedAt }) => ackedAt < reached),
          [],
        );
        assert.ok(missing.length > 0, 'the regions have diverged');
      });

      await east.settled();
      assert.equal(await east.service.send('SET', 'stray', 'only in the east'), 'OK');
      await followNextStep();
      await assert.rejects(east.local.send('SET', 'fenced', 'no'), /NOREPLICAS/);
      await followNextStep();
      assert.ok((await readFile(join(folder.path, 'east.rdb'))).includes('only in the east'));
      await followNextStep();
      assert.deepEqual(runbook, []);

      const isCopy = async () =>
        assert.deepEqual(await east.service.send('MGET', 'promoted', 'stray'), ['in the west', null]);
      await eventually('east to serve the data of west', isCopy);
      await assertReadOnly(east.service);
      assert.match(await east.exec(['grep', '-rl', 'only in the east', '/data/quarantine']), /quarantine/);
    });
  });
});
