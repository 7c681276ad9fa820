import { deploy } from '../cluster/deploy.ts';
import { command } from '../progress.ts';

await command(async () => {
  await deploy();
  // The harness reads what was deployed as it is imported.
  const { demonstrate } = await import('../../e2e/demonstration.ts');
  await demonstrate();
});
