/** `spec.modules`, as the operator passes it to the manager and the Jobs, with a real module. */
import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { it } from 'node:test';
import { MODULES_ENV } from '../../../protocol/engine.ts';
import { ENGINES, MODULE_VARIABLE } from '../support/engines.ts';
import { untilLogged } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';

const MODULE = process.env[MODULE_VARIABLE] ?? '';
const skip = MODULE ? !ENGINES.includes('valkey') : 'npm run test:engines installs RediSearch';

const loading = (names: string) => ({ [MODULES_ENV.names]: names, [MODULES_ENV.folders]: dirname(MODULE) });

it('loads a module in the pod and in a drill, and serves without one that the image lacks', { skip }, async () => {
  await using jobs = await Jobs.create('valkey');
  await using manager = await Manager.create({});
  await manager.spawn(loading('search'));
  await manager.applied();
  const client = await manager.connect();
  await client.call('FT.SUGADD', 'suggestions', 'item', 1);
  await untilLogged(client);
  jobs.env = loading('search');
  await jobs.backUp(manager);
  assert.equal((await jobs.drill()).keys, 1);

  await manager.kill();
  await manager.spawn(loading('search,jsno'));
  const { policy } = await manager.until((report) => report.serving.ok && report.policy.reason === 'ModuleUnavailable');
  assert.match(policy.message, /no module jsno\. It holds search\./);
  assert.deepEqual(await (await manager.connect()).call('FT.SUGGET', 'suggestions', 'it'), ['item']);
});
