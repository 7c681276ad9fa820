import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import { it, type TestContext } from 'node:test';
import { healthyReport, instanceOf, scene } from '../../testing/scenes.ts';
import { Managers } from './managers.ts';
import { Reports } from './reports.ts';

const { pod } = scene({}).children;
const healthy = healthyReport(instanceOf());
const json = (body: object) => (response: ServerResponse) => response.end(JSON.stringify(body));

/** Follows a pod whose manager is a loopback server, until its first report. */
async function follow(test: TestContext) {
  const manager = { answer: (response: ServerResponse): unknown => json(healthy)(response), changes: 0 };
  const server = createServer((_request, response) => void manager.answer(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  assert.ok(address !== null && typeof address === 'object');
  const changes = new EventEmitter().on('change', () => manager.changes++);
  const reports = new Reports(new Managers(address.port), () => changes.emit('change'));
  test.after(async () => {
    await reports.stop();
    server.close().closeAllConnections();
  });
  assert.deepEqual(reports.follow('kv', pod), { kind: 'Asking' });
  await once(changes, 'change');
  return { manager, reports, changes };
}

it('tells only of changes that matter, and keeps the latest figures', async (test) => {
  const { manager, reports, changes } = await follow(test);
  const busier = { ...healthy, usedMemory: 5, volume: { size: 1000 * 2 ** 20, used: 101 * 2 ** 20, short: false } };
  manager.answer = json(busier);
  await reports.fresh('kv');
  assert.deepEqual([manager.changes, reports.follow('kv', pod)], [1, { kind: 'Reported', report: busier }]);

  const unsaved = { ...busier, unsaved: { reason: 'DiskFull', message: 'Full.' } };
  manager.answer = json(unsaved);
  reports.expectChange('kv', true);
  await once(changes, 'change');
  assert.deepEqual(reports.follow('kv', pod), { kind: 'Reported', report: unsaved });
});

it('forgives a ready pod two failures, though never for a fresh answer', async (test) => {
  const { manager, reports } = await follow(test);
  manager.answer = (response) => response.writeHead(500).end();
  const known: string[] = [];
  for (let failures = 1; failures <= 3; failures++) {
    assert.equal((await reports.fresh('kv')).kind, 'Silent');
    known.push(reports.follow('kv', pod).kind);
  }
  assert.deepEqual(known, ['Reported', 'Reported', 'Silent']);
});

const BAD_ANSWERS: [string, (response: ServerResponse) => unknown][] = [
  ['another pod answers at its address', json({ ...healthy, podUid: 'other' })],
  ['its answer is not a report', (response) => response.end('<html>')],
  ['its answer is too long to be a report', (response) => response.write('x'.repeat(2 ** 20))],
  ['no answer in 2 s', (response) => response.write('{')],
];

for (const [cause, answer] of BAD_ANSWERS) {
  it(cause, async (test) => {
    const { manager, reports } = await follow(test);
    manager.answer = answer;
    assert.deepEqual(await reports.fresh('kv'), { kind: 'Silent', cause });
  });
}
