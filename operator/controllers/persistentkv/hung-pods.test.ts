import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { it } from 'node:test';
import { healthyReport, instanceOf, scene } from '../../testing/scenes.ts';
import { Managers, type ManagerCall } from './managers.ts';
import { Reports } from './reports.ts';

const { pod } = scene({}).children;
const POLLS_AT_ONCE = 64;

/** So that no request ends by its timeout, however slow the machine is. */
class PatientManagers extends Managers {
  override call(call: ManagerCall): Promise<unknown> {
    return super.call({ ...call, timeoutMs: 600_000 });
  }
}

it('hears from a pod while others hang, and never has more than its share of requests open', async (test) => {
  const requests = new EventEmitter();
  const manager = { hangs: true, open: 0 };
  const server = createServer((_request, response) => {
    if (!manager.hangs) return void response.end(JSON.stringify(healthyReport(instanceOf())));
    manager.open += 1;
    response.on('close', () => manager.open--);
    requests.emit(`${manager.open} open`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  assert.ok(address !== null && typeof address === 'object');
  const changes = new EventEmitter();
  const load = { waiting: 0, active: 0 };
  const reports = new Reports(new PatientManagers(address.port), (key) => changes.emit(key), {
    sized: (waiting, active) => Object.assign(load, { waiting, active }),
    handled: () => {},
  });
  test.after(async () => {
    await reports.stop();
    server.close().closeAllConnections();
  });

  const hung = POLLS_AT_ONCE - 1;
  for (let index = 0; index < hung; index++) reports.follow(`hung-${index}`, pod);
  await once(requests, `${hung} open`);
  manager.hangs = false;
  reports.follow('healthy', pod);
  await once(changes, 'healthy');
  // The answer came while every request to the others was still unanswered.
  assert.deepEqual([reports.follow('healthy', pod).kind, manager.open], ['Reported', hung]);

  manager.hangs = true;
  for (let index = hung; index < 2 * POLLS_AT_ONCE; index++) reports.follow(`hung-${index}`, pod);
  await once(requests, `${POLLS_AT_ONCE} open`);
  assert.deepEqual(load, { waiting: POLLS_AT_ONCE, active: POLLS_AT_ONCE });
});
