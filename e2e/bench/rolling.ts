/** A rolling update of three members under steady writes, against three saves and loads of their data by a bare engine. */
import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { step } from '../../tools/progress.ts';
import { CLIENT } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { lostOf, whileRecording } from '../support/load/history.ts';
import { throughNode } from '../support/load/stream.ts';
import { ON_ANY_NODE, regrouped } from '../support/members.ts';
import { rollEveryPod } from '../support/rolling-update.ts';
import { median, type Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

const MEGABYTES = Number(process.env['PKV_MEGABYTES'] ?? 1000);
const ROUNDS = Number(process.env['PKV_ROUNDS'] ?? 5);
const MEMBERS = 3;
const TARGET_RATIO = 1.5;
const VALUE_BYTES = 1000;
const KEYS = (MEGABYTES * 1e6) / VALUE_BYTES;
const KEYS_PER_CALL = 10_000;
/** Fifty times a second, at best. */
const WRITES_PER_CALL = 40;

/** Sets so many keys from a random or a given one on, to hexadecimal values that compress little. */
const WRITE = `
local count, first = tonumber(ARGV[1]), tonumber(ARGV[2] or math.random(0, ${KEYS - WRITES_PER_CALL}))
local parts = {}
for i = 1, ${VALUE_BYTES / 40} do parts[i] = redis.sha1hex(first .. ':' .. i) end
local value = table.concat(parts)
for key = first, first + count - 1 do redis.call('SET', 'key:' .. key, value) end`;

/** Until its input ends. The first line is the password. */
const KEEP_WRITING = `IFS= read -r REDISCLI_AUTH; export REDISCLI_AUTH
stop=$(mktemp -u -p /dev/shm)
until [ -e "$stop" ]; do valkey-cli -h "$1" -t 1 -r 50 -i 0.02 EVAL "$2" 0 "$3" >/dev/null 2>&1 || sleep 0.1; done &
cat >/dev/null; touch "$stop"; wait`;

/** On a member's volume. It prints the nanoseconds of a load and of a save. */
const LOAD_AND_SAVE = `set -e
mkdir /data/bare; cd /data/bare; ln ../dump.rdb .
ask() { valkey-cli -s bare.sock "$@" 2>&1; }
began=$(date +%s%N)
valkey-server --port 0 --unixsocket bare.sock --save '' >/dev/null &
until [ "$(ask PING)" = PONG ]; do sleep 0.05; done
loaded=$(date +%s%N)
[ "$(ask SAVE)" = OK ]
echo $((loaded - began)) $(($(date +%s%N) - loaded))
ask SHUTDOWN NOSAVE >/dev/null; wait; rm -r /data/bare`;

async function untilIdle(instance: Instance): Promise<void> {
  await eventually('the fork to end', async () => {
    const info = await instance.service.info();
    const flags = ['rdb_bgsave_in_progress', 'aof_rewrite_in_progress', 'aof_rewrite_scheduled'];
    assert.ok(flags.every((flag) => info[flag] === '0'));
  });
}

async function fill(instance: Instance): Promise<void> {
  const calls = Array.from({ length: KEYS / KEYS_PER_CALL }, (_, index) => index * KEYS_PER_CALL);
  await instance.service.batch(calls.map((first) => ['EVAL', WRITE, 0, KEYS_PER_CALL, first]));
  // The rewrite leaves the AOF far from its next one, and the snapshot is for the bare engine.
  for (const command of ['BGREWRITEAOF', 'BGSAVE']) {
    await untilIdle(instance);
    await instance.service.send(command);
  }
  await untilIdle(instance);
}

async function whileWriting<T>(instance: Instance, work: () => Promise<T>): Promise<T> {
  const input = new PassThrough();
  input.write(`${(await instance.password()).trimEnd()}\n`);
  const run = await throughNode(instance, CLIENT);
  const command = ['sh', '-c', KEEP_WRITING, 'writer', instance.name, WRITE, String(WRITES_PER_CALL)];
  const [, result] = await Promise.all([run(command, { input, seconds: 600 }), work().finally(() => input.end())]);
  return result;
}

interface Round extends Awaited<ReturnType<typeof rollEveryPod>> {
  readonly bareSeconds: number;
  readonly bytesPerSecond: number;
}

async function measure(instance: Instance): Promise<Round> {
  const offset = async (): Promise<number> => Number((await instance.service.info())['master_repl_offset']);
  const times = (await instance.exec(['sh', '-c', LOAD_AND_SAVE])).split(' ').map((word) => Number(word) / 1e9);
  const [load = NaN, save = NaN] = times;
  const [offsetBefore, began] = [await offset(), performance.now()];
  const rolls: Awaited<ReturnType<typeof rollEveryPod>>[] = [];
  const history = await whileRecording(instance, async () => rolls.push(await rollEveryPod(instance)));
  const bytesPerSecond = (1000 * ((await offset()) - offsetBefore)) / (performance.now() - began);
  assert.deepEqual(await lostOf(instance, history), []);
  const [roll = assert.fail()] = rolls;
  console.log(`Load ${load.toFixed(1)} s, save ${save.toFixed(1)} s, rolling update ${roll.seconds.toFixed(1)} s`);
  return { ...roll, bareSeconds: MEMBERS * (load + save), bytesPerSecond };
}

await onCluster('rolling', async (namespace) => {
  const resources = { ...ON_ANY_NODE.resources, limits: { memory: '4Gi' } };
  const spec = { ...ON_ANY_NODE, resources, storage: { size: `${Math.ceil(MEGABYTES / 200) + 1}Gi` } };
  const instance = await step('Starting an instance', () => createInstance(namespace, 'kv', spec));
  await step(`Writing ${MEGABYTES} MB`, () => fill(instance));
  await step('Adding two replicas', async () => {
    await instance.patch({ instances: MEMBERS });
    await regrouped(instance);
  });

  const rounds: Round[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    rounds.push(await step(`Round ${round} of ${ROUNDS}`, () => whileWriting(instance, () => measure(instance))));
  }
  const medianOf = (figure: (round: Round) => number): number => median(rounds.map(figure));
  const bare = { name: 'three saves and loads', value: medianOf(({ bareSeconds }) => bareSeconds) };
  const none = (name: string, figure: (round: Round) => number): Figure => {
    const value = rounds.reduce((sum, round) => sum + figure(round), 0);
    return {
      name,
      unit: '',
      digits: 0,
      value,
      baseline: { name: 'pods restarted', value: MEMBERS * ROUNDS },
      atMost: 0,
    };
  };
  const megabytesPerSecond = medianOf(({ bytesPerSecond }) => bytesPerSecond / 1e6).toFixed(1);
  return [
    {
      name: `Rolling update of ${MEGABYTES} MB, with ${megabytesPerSecond} MB/s of writes, median of ${ROUNDS}`,
      unit: 's',
      value: medianOf(({ seconds }) => seconds),
      baseline: bare,
    },
    {
      name: 'That time, as a multiple of the baseline',
      unit: '×',
      digits: 2,
      value: medianOf(({ seconds, bareSeconds }) => seconds / bareSeconds),
      baseline: { ...bare, value: 1 },
      atMost: TARGET_RATIO,
    },
    none('Full syncs', ({ fullSyncs }) => fullSyncs),
    none('Forks on a primary', ({ forks }) => forks),
  ];
});
