import assert from 'node:assert/strict';
import { it } from 'node:test';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { CLI_USER } from '../../../protocol/users.ts';
import { ENGINES } from '../support/engines.ts';
import type { Manager } from '../support/manager.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';
import { connectAs, logsIn, user } from '../support/users.ts';

const USERS = [user('default', 'off'), user('app', '~* +@all'), user('selective', '(~* +@all)')];

/** With a replica's own stream id, this would make it a primary. */
async function mayResume(member: Manager, name: string): Promise<boolean> {
  const prompt = await member.connect(member.token, CLI_USER);
  return (await prompt.call('ACL', 'DRYRUN', name, 'PSYNC', 'id', '1', 'FAILOVER')) === 'OK';
}

for (const engine of ENGINES) {
  it(`replicates with the default user off, and treats every user alike in a switchover, on ${engine}`, async () => {
    await using cluster = await TestCluster.serve({ engine, instances: 2 }, undefined, async ({ members }) => {
      for (const member of members) {
        const revision = await member.setCredentials({ users: USERS });
        await member.until(({ users }) => users?.revision === revision);
      }
    });
    const former = cluster.primary;
    const clients = await Promise.all(['app', 'selective'].map((name) => connectAs(former, name)));
    await clients[0]?.set('key', 'value');
    await until(() => mayResume(former, 'app'), Boolean);

    cluster.annotate(SWITCHOVER_ANNOTATION, 'any');
    await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== former.pod?.name);
    await cluster.settled();
    assert.deepEqual(
      clients.map(({ status }) => status),
      ['end', 'end'],
    );
    assert.equal(await (await connectAs(cluster.primary, 'app')).get('key'), 'value');
    assert.equal(await logsIn(cluster.primary, 'default'), false);
    for (const name of ['app', 'selective', CLI_USER]) assert.equal(await mayResume(former, name), false, name);
  });
}
