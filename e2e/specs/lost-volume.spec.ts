/** storage.whenLost on the cluster. @exclusive, since it stops the operator. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { ACCEPT_LOSS_ANNOTATION } from '../../crds/names.ts';
import type { DataLoss } from '../../crds/spec/data-loss.ts';
import { backUp } from '../support/backups.ts';
import { eventually } from '../support/eventually.ts';
import { loseClaims } from '../support/faults/claim.ts';
import { whileOperatorIsDown } from '../support/faults/operator.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { membersOf, regrouped } from '../support/members.ts';
import { eventsOf } from '../support/operator.ts';
import { Gate, NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

const namespace = useNamespace('lost-volume', RESTRICTED);

function lossOf(instance: Instance, phase: DataLoss['phase'], earlier?: DataLoss): Promise<DataLoss> {
  return eventually(`the loss of ${instance.name} to be ${phase}`, async () => {
    const { status } = await instance.get();
    assert.ok(status?.dataLoss?.phase === phase && status.dataLoss.id !== earlier?.id, JSON.stringify(status));
    return status.dataLoss;
  });
}

async function assertRestored(instance: Instance, writtenAfter: number): Promise<void> {
  const { restoredTo = '', detectedAt } = await lossOf(instance, 'Restored');
  assert.ok(
    writtenAfter < Date.parse(restoredTo) && Date.parse(restoredTo) < Date.parse(detectedAt) + 1000,
    restoredTo,
  );
  await instance.settled();
  await assertKeys(instance.service, 'key', 1000);
  await eventually('an Event with that moment', async () => {
    const events = await eventsOf(instance, 'DataRestored');
    assert.ok(events.some(({ type, message }) => type === 'Warning' && message?.includes(restoredTo)));
  });
}

async function assertHaltedPod(instance: Instance): Promise<void> {
  await eventually('the pod to halt', async () => assert.equal((await instance.report()).durable.reason, 'DataLost'));
  await assert.rejects(instance.local.send('PING'), /refused/);
}

describe('a lost volume', NEEDS_S3, () => {
  const gate = new Gate(namespace);
  const began = Date.now();
  let archived: Instance;
  let backedUp: Instance;
  let bare: Instance;
  let replicated: Instance;

  setUp(namespace, async () => {
    await Promise.all([startS3(), namespace.applySecret('s3', S3_KEYS)]);
    await gate.open();
    const archive = () => ({ backup: { store: { s3: newS3Store() }, continuous: {} } });
    [archived, backedUp, bare, replicated] = await Promise.all([
      createInstance(namespace, 'archived', archive()),
      createInstance(namespace, 'backed-up', {
        backup: { store: { s3: { ...newS3Store(), endpoint: gate.endpoint } } },
      }),
      createInstance(namespace, 'bare'),
      createInstance(namespace, 'replicated', { ...archive(), instances: 2 }),
    ]);
    await Promise.all([archived, backedUp, bare, replicated].map(({ service }) => writeKeys(service, 'key', 1000)));
    await backUp(backedUp, 'last');
  });

  it('never serves empty while the operator is down, and is restored from the archive all the same', async () => {
    await whileOperatorIsDown(async () => {
      await gate.close();
      await Promise.all([archived, backedUp, bare].map((instance) => loseClaims(instance, [instance.podName])));
      await Promise.all([assertHaltedPod(backedUp), assertHaltedPod(bare)]);
      await eventually('the archived instance to serve', () => archived.service.send('PING'));
      await assertKeys(archived.service, 'key', 1000);
    });
    await assertRestored(archived, began);
  });

  describe('with the operator', { concurrency: true }, () => {
    it('halts while the store does not answer, and is restored from the backup once it does', async () => {
      await lossOf(backedUp, 'Halted');
      const { message } = await backedUp.waitFor('Ready', 'False', { reason: 'DataLost' });
      assert.match(message, /The restore failed, and is tried again: .*Check the endpoint/);
      await gate.open();
      await assertRestored(backedUp, began);
    });

    it('halts with no backup, starts empty once the loss is accepted, and halts again at the next loss', async () => {
      const first = await lossOf(bare, 'Halted');
      const { message } = await bare.waitFor('Ready', 'False', { reason: 'DataLost' });
      const command = /kubectl (annotate .*)$/.exec(message)?.[1] ?? assert.fail(message);
      await namespace.kubectl(command.split(' '));
      await lossOf(bare, 'Empty');
      await bare.settled();
      assert.equal(await bare.service.send('DBSIZE'), 0);

      await loseClaims(bare, [bare.podName]);
      await lossOf(bare, 'Halted', first);
      assert.equal((await bare.get()).metadata.annotations?.[ACCEPT_LOSS_ANNOTATION], first.id);
      await assertHaltedPod(bare);
    });

    it('is restored into one member when all have lost theirs, and copied to the other', async () => {
      await regrouped(replicated);
      await loseClaims(replicated, await membersOf(replicated));
      await assertRestored(replicated, began);
      await regrouped(replicated);
    });
  });
});
