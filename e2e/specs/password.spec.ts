import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, ENGINES, type Instance } from '../support/instance.ts';
import { whileCounting } from '../support/load/counter.ts';

const namespace = useNamespace('password');

/** Left to itself, the kubelet refreshes a mounted Secret after 60 to 90 s. */
const BEFORE_THE_KUBELET_WOULD = { seconds: 25 };

const AWKWARD = String.raw`two words "quoted" \n $HOME #é>/@`;

async function assertReplaced(instance: Instance, old: string, next: string) {
  const logIn = () => instance.service.withPassword(next).send('PING');
  await eventually('the new password to work', logIn, BEFORE_THE_KUBELET_WOULD);
  await assert.rejects(instance.service.withPassword(old).send('PING'), /WRONGPASS/);
  await instance.settled();
  const uri = new URL(await namespace.secret(`${instance.name}-auth`, 'uri'));
  assert.equal(decodeURIComponent(uri.password), next);
}

/** A client that is connected all along must not notice, and must lose no write. */
async function underLoad(instance: Instance, work: () => Promise<void>) {
  const runId = await instance.runId();
  const { acknowledged, failure } = await whileCounting(instance, 'counter', work);
  assert.equal(failure, undefined);
  assert.equal(await instance.service.send('GET', 'counter'), String(acknowledged));
  assert.equal(await instance.runId(), runId);
}

async function assertNotLeaked(instance: Instance, passwords: string[]) {
  const places = {
    metrics: await instance.metrics(),
    report: JSON.stringify(await instance.report()),
    log: await instance.logs(),
    'argument lists': await instance.exec(['sh', '-c', 'cat /proc/[0-9]*/cmdline; true']),
    objects: await namespace.kubectl(['get', 'pkv,statefulsets,pods,configmaps,events', '--output=yaml']),
  };
  for (const [place, text] of Object.entries(places)) {
    assert.notEqual(text, '', place);
    for (const password of passwords) assert.ok(!text.includes(password), `a password shows in the ${place}`);
  }
}

describe('the password', { concurrency: 2 }, () => {
  for (const engine of ENGINES) {
    it(`is generated, required, and changes under load, on ${engine}`, async () => {
      const instance = await createInstance(namespace, `generated-${engine}`, { engine });
      await assert.rejects(instance.service.withPassword('').send('GET', 'key'), /NOAUTH/);
      await assert.rejects(instance.local.withPassword('').send('GET', 'key'), /NOAUTH/);
      const generated = await instance.password();

      await underLoad(instance, async () => {
        await namespace.patch('secret', `${instance.name}-auth`, { stringData: { password: AWKWARD } });
        await assertReplaced(instance, generated, AWKWARD);
      });
      await assertNotLeaked(instance, [generated, AWKWARD]);

      await instance.restart();
      await assertReplaced(instance, generated, AWKWARD);
    });
  }

  it("follows the user's own Secret under load, and outlives it", async () => {
    const [first, second, third] = ['first-of-three', 'second-of-three', 'third-of-three'];
    await namespace.applySecret('mine', { password: first });
    await namespace.applySecret('other', { password: third });
    const instance = await createInstance(namespace, 'own', { auth: { secretName: 'mine' } });

    await underLoad(instance, async () => {
      await namespace.applySecret('mine', { password: second });
      await assertReplaced(instance, first, second);

      await namespace.kubectl(['delete', 'secret', 'mine']);
      await instance.waitFor('PolicyApplied', 'False', { reason: 'PasswordMissing' });
      assert.equal(await instance.service.withPassword(second).send('PING'), 'PONG');
      await assert.rejects(instance.service.withPassword('').send('GET', 'key'), /NOAUTH/);

      await instance.patch({ auth: { secretName: 'other' } });
      await assertReplaced(instance, second, third);
    });
    await assertNotLeaked(instance, [first, second, third]);
  });
});
