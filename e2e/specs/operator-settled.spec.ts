import assert from 'node:assert/strict';
import { it } from 'node:test';
import { consistently } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { writeKeys } from '../support/keys.ts';
import { countRequests, WRITES } from '../support/requests.ts';

const namespace = useNamespace('settled');
const writes = countRequests('e2e-settled', WRITES, [namespace.name]);

it('sends no write request in a minute for instances that serve, wait or are in conflict', async () => {
  const waiting = new Instance(namespace, 'waiting');
  const conflicting = new Instance(namespace, 'conflicting');
  await namespace.applySecret('conflicting-auth', { password: 'theirs' });
  await Promise.all([waiting.apply({ auth: { secretName: 'missing' } }), conflicting.apply()]);
  // The API server respells each of these quantities.
  const instance = await createInstance(namespace, 'serving', {
    storage: { size: '0.5Gi', whenDeleted: 'Delete', autoGrow: { limit: '1Gi' } },
    resources: { requests: { cpu: 0.01 }, limits: { memory: '1024Mi' } },
    pod: { labels: { team: 'a' }, tolerations: [{ operator: 'Exists', effect: 'NoExecute' }], affinity: {} },
  });
  await instance.waitFor('Durable');
  await waiting.waitFor('Ready', 'False', { reason: 'PasswordMissing' });
  await conflicting.waitFor('Ready', 'False', { reason: 'Conflict' });
  await writeKeys(instance.service, 'first');

  const before = await writes();
  assert.ok(before > 0, 'the counter missed the writes that made the instances');
  let round = 0;
  await consistently(60, async () => {
    if (++round % 10 !== 0) return;
    // Clients go on writing, and each annotation makes the operator look at the instance again.
    await writeKeys(instance.service, `round-${round}`);
    await namespace.kubectl(['annotate', 'pkv', '--all', '--overwrite', `round=${round}`]);
  });
  assert.equal(await writes(), before);
});
