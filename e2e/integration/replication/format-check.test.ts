import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { it } from 'node:test';
import { FormatCheck } from '../../../server/manager/replication/format-check.ts';
import { Manager } from '../support/manager.ts';
import { ENGINES, headerWrittenBy, VALKEY } from '../support/recovery-volume.ts';
import { TestCluster } from '../support/test-cluster.ts';

for (const engine of ENGINES) {
  it(`${engine.name} judges a primary of a release that nobody knows by the format that it names`, async () => {
    const check = new FormatCheck(engine);
    const later = { name: engine.name, version: '99.0.0' };
    const format = await headerWrittenBy(engine);
    await check.requireReadable({ engine: later, format });
    const next = format.replace(/\d\d$/, (version) => String(Number(version) + 1));
    await assert.rejects(check.requireReadable({ engine: later, format: next }), /cannot read.*99\.0\.0.*Nothing/);
  });
}

async function verdictsOnRedis(): Promise<(string | undefined)[]> {
  const check = new FormatCheck(VALKEY);
  const senders = ['7.2.5', '7.4.0'].map((version) => ({ engine: { name: 'redis', version } }) as const);
  return Promise.all(senders.map(async (sender) => (await check.unreadableFormatOf(sender))?.header));
}

it('judges a server that names no format by its release, also if the checker cannot run', async (context) => {
  assert.deepEqual(await verdictsOnRedis(), [undefined, 'REDIS0012']);
  const { PATH } = process.env;
  context.after(() => void (process.env.PATH = PATH));
  process.env.PATH = '/absent';
  assert.deepEqual(await verdictsOnRedis(), [undefined, 'REDIS0012']);
});

/** What a server says whose release promises a format that it does not send. */
function replyTo(request: string): string {
  const bulk = (text: string): string => `$${text.length}\r\n${text}`;
  if (/^info\r$/im.test(request)) return `${bulk('# Server\r\nredis_version:7.2.5\r\nrole:master\r\n')}\r\n`;
  if (/^psync\r$/im.test(request)) return `+FULLRESYNC ${'a'.repeat(40)} 0\r\n${bulk('REDIS0079'.padEnd(18, '\0'))}`;
  return /^ping\r$/im.test(request) ? '+PONG\r\n' : '+OK\r\n';
}

it('a bootstrap names the cause if only the sync shows that the format is too new', async () => {
  await using copy = await Manager.create({});
  const server = createServer((socket) => {
    socket.on('error', () => {});
    socket.on('data', (data) =>
      socket.write(
        String(data)
          .split(/^\*\d+\r\n/m)
          .slice(1)
          .map(replyTo)
          .join(''),
      ),
    );
  });
  using _closing = { [Symbol.dispose]: () => server.close() };
  const port = 16_380;
  await once(server.listen(port, copy.host), 'listening');
  await copy.setSpec({}, { server: { host: copy.host, port, follow: false } });
  await copy.spawn();
  const { initialized } = await copy.until(({ serving }) =>
    /Redis 7.2.5, whose format Valkey .* cannot read/.test(serving.message),
  );
  assert.equal(initialized, false);
});

it('a member names the format that it writes', async () => {
  await using cluster = await TestCluster.serve({ instances: 2 });
  const format = await headerWrittenBy(VALKEY);
  await cluster.until(({ peers }) => peers.every(({ answer }) => answer?.format === format));
});
