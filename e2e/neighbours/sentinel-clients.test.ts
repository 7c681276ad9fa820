/** redis-py, go-redis and Lettuce, each set up with one Sentinel's address, through a switchover and a failover. */
import assert from 'node:assert/strict';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { it } from 'node:test';
import { setDefaultCACertificates } from 'node:tls';
import { execa } from 'execa';
import { SWITCHOVER_ANNOTATION } from '../../crds/names.ts';
import type { Certificate } from '../../protocol/tls.ts';
import { LETTUCE, REDIS_PY } from '../../tools/client-libraries.ts';
import { programOf } from '../../tools/neighbours.ts';
import { plainClient } from '../integration/support/client.ts';
import { PASSWORD, type Manager } from '../integration/support/manager.ts';
import { certificateOf, configFor, giveCredentials, servePrimary } from '../integration/support/sentinel.ts';
import { TestCluster } from '../integration/support/test-cluster.ts';
import { until } from '../integration/support/until.ts';

const JAVA = ['java', '-XX:TieredStopAtLevel=1', '-cp', `${LETTUCE}/*`, join(import.meta.dirname, 'java/Writer.java')];
const PROGRAMS = {
  'redis-py': ['python3', join(import.meta.dirname, 'python/writer.py')],
  'go-redis': [programOf('go-redis')],
  'lettuce-master-replica': [...JAVA, 'master-replica'],
  lettuce: [...JAVA, 'plain'],
};

interface Writer {
  readonly key: string;
  /** The role of the server that took its read, and then each number that was acknowledged. */
  readonly lines: readonly string[];
  readonly errors: readonly string[];
}

function startWriters(stack: AsyncDisposableStack, { host }: Manager, caFile: readonly string[]): Writer[] {
  return Object.entries(PROGRAMS).map(([key, [program = '', ...args]]) => {
    const env = { PASSWORD, PYTHONPATH: REDIS_PY };
    const child = execa(program, [...args, host, key, ...caFile], { env, reject: false, buffer: false });
    const [lines, errors]: [string[], string[]] = [[], []];
    createInterface({ input: child.stdout }).on('line', (line) => lines.push(line));
    createInterface({ input: child.stderr }).on('line', (line) => errors.push(line));
    stack.defer(async () => {
      child.kill('SIGKILL');
      await child;
    });
    return { key, lines, errors };
  });
}

/** Waits until new writes of each arrive there. Answers those that were acknowledged and are not there. */
async function untilWriting(writers: readonly Writer[], { host, port }: Manager, tls?: Certificate): Promise<string[]> {
  const membersOf = async (key: string): Promise<Set<string>> => {
    using stack = new DisposableStack();
    const address = { host, port, password: PASSWORD, tls: tls && { ca: tls.issuers } };
    const client = stack.adopt(plainClient(address), (each) => each.disconnect());
    await client.connect();
    return new Set(await client.smembers(key));
  };
  const lost: string[] = [];
  for (const { key, lines, errors } of writers) {
    const next = lines.length + 2;
    const look = async () => ({
      key,
      errors: errors.filter((line) => !line.startsWith('\t')).slice(-20),
      arrived: (await membersOf(key)).has(lines[next] ?? ''),
    });
    await until(look, ({ arrived }) => arrived, 120);
    const acknowledged = lines.slice(1);
    const stored = await membersOf(key);
    lost.push(...acknowledged.filter((number) => !stored.has(number)).map((number) => `${key} ${number}`));
  }
  return lost;
}

async function nextPrimary(cluster: TestCluster, old: Manager): Promise<Manager> {
  await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== old.pod?.name);
  return cluster.primary;
}

for (const isSecure of [false, true]) {
  it(`redis-py, go-redis and Lettuce follow the primary ${isSecure ? 'with' : 'without'} TLS`, async () => {
    await using stack = new AsyncDisposableStack();
    const cluster = stack.use(await TestCluster.serve({ instances: 3 }));
    stack.use(await servePrimary(cluster));
    const [first, second = assert.fail(), third = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const sentinel = configFor(cluster.members);
    const tls = isSecure
      ? await certificateOf([sentinel.services.primary, ...Object.values(sentinel.pods)])
      : undefined;
    const caFile = join(stack.use(await mkdtempDisposable(join(tmpdir(), 'pkv-ca-'))).path, 'ca.crt');
    await writeFile(caFile, tls?.issuers.join('') ?? '');
    await Promise.all(cluster.members.map((member) => giveCredentials(member, { sentinel, tls })));
    if (tls) {
      setDefaultCACertificates(tls.issuers);
      for (const member of cluster.members) member.scheme = 'https';
    }
    await cluster.settled();

    const writers = startWriters(stack, third, tls ? [caFile] : []);
    assert.deepEqual(await untilWriting(writers, first, tls), []);
    for (const { key, lines } of writers) assert.equal(lines[0], 'slave', key);

    cluster.annotate(SWITCHOVER_ANNOTATION, second.pod?.name ?? '');
    assert.equal(await nextPrimary(cluster, first), second);
    assert.deepEqual(await untilWriting(writers, second, tls), []);
    await cluster.settled();

    // A plain connection of Lettuce subscribes to nothing, so with any Sentinel it stays until the server closes it.
    const watchful = writers.filter(({ key }) => key !== 'lettuce');
    await second.frozen(async () => {
      await untilWriting(watchful, await nextPrimary(cluster, second), tls);
    });
    await cluster.settled();
    await untilWriting(writers, cluster.primary, tls);
  });
}
