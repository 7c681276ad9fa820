import { removeRecord } from '../cluster/record.ts';
import { enter, PROVIDERS } from '../cluster/selection.ts';
import { command, step } from '../progress.ts';

await command(async () => {
  // Plain kind comes first: once the lab is entered, docker no longer reaches the user's own daemon.
  for (const provider of [PROVIDERS.kind, PROVIDERS.lab]) {
    if (!(await provider.isInUse())) continue;
    enter(provider);
    await step(`Removing the cluster ${provider.clusterName}`, provider.down);
  }
  await removeRecord();
  console.log('No cluster is running.');
});
