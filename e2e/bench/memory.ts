/** The instance manager's resident memory, against a Node process that has loaded nothing. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { certificateFor, tlsSecret } from '../../operator/testing/certificates.ts';
import { step } from '../../tools/progress.ts';
import { CLIENT } from '../support/client-pod.ts';
import { crash } from '../support/faults/container.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import type { Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

const TARGET_MIB = 75;
const IDLE_SECONDS = 60;
const WRITES = 500_000;
const SCRAPES = 100;

async function managerMiB(instance: Instance, field: 'VmRSS' | 'VmHWM'): Promise<number> {
  const status = await instance.exec(['cat', '/proc/1/status']);
  return Number(new RegExp(String.raw`^${field}:\s+(\d+) kB`, 'm').exec(status)?.[1]) / 1024;
}

async function write(instance: Instance): Promise<void> {
  const benchmark = `valkey-benchmark -q -h ${instance.name} -t set -n ${WRITES} -r ${WRITES} -d 200 -P 50 -c 4`;
  const input = `${await instance.password()}\n`;
  await instance.namespace.exec(CLIENT, CLIENT, ['sh', '-c', `read -r password; ${benchmark} -a "$password"`], {
    input,
  });
}

/** All that makes the manager work: rewrites, changes of mode, and requests. */
async function exercise(instance: Instance): Promise<void> {
  await write(instance);
  for (const mode of ['RDB', 'AOF', 'Hybrid']) {
    // With no further rewrite, the next writes stay in the log, for the start after the crash to scan.
    await instance.patch({ persistence: { mode, aof: { rewrite: { percentage: 0 } } } });
    await instance.settled();
  }
  await write(instance);
  for (let scrape = 0; scrape < SCRAPES; scrape++) await instance.metrics();
}

async function crashAndRecover(instance: Instance): Promise<void> {
  const keys = await instance.service.send('DBSIZE');
  await crash(instance);
  await instance.settled();
  assert.equal(await instance.service.send('DBSIZE'), keys);
}

async function secure(instance: Instance): Promise<void> {
  const { cert, key } = await certificateFor(instance.name, { algorithm: 'rsa:2048' });
  const secret = tlsSecret(cert, key);
  await instance.namespace.apply(secret);
  await instance.patch({ tls: { secretName: secret.metadata.name } });
  await instance.waitFor('PolicyApplied');
  for (let scrape = 0; scrape < SCRAPES; scrape++) await instance.metrics();
}

await onCluster('memory', async (namespace) => {
  const instance = await step('Starting an instance', () => createInstance(namespace, 'measured'));
  const bareBytes = await namespace.exec(CLIENT, CLIENT, ['node', '--print', 'process.memoryUsage.rss()']);
  const baseline = { name: 'bare Node', value: Number(bareBytes) / 2 ** 20 };
  const phases = {
    [`idle for ${IDLE_SECONDS} s`]: () => sleep(IDLE_SECONDS * 1000),
    'after writes, mode changes and scrapes': () => exercise(instance),
    'after a crash and recovery': () => crashAndRecover(instance),
    'with TLS, after more scrapes': () => secure(instance),
  };

  const figures: Figure[] = [];
  for (const [phase, work] of Object.entries(phases)) {
    await step(`Manager ${phase}`, work);
    const [now, peak] = [await managerMiB(instance, 'VmRSS'), await managerMiB(instance, 'VmHWM')];
    figures.push({ name: `Manager RSS, ${phase}`, unit: 'MiB', value: now, baseline, atMost: TARGET_MIB });
    figures.push({ name: '  its peak since the container started', unit: 'MiB', value: peak, baseline });
  }
  return figures;
});
