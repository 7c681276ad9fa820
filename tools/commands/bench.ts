import { cpus, totalmem } from 'node:os';
import { execa } from 'execa';
import { ROOT } from '../checkout.ts';
import { deployForTests } from '../cluster/deploy.ts';
import { installEngines } from '../engines.ts';
import { pick } from '../filters.ts';
import { command, step } from '../progress.ts';

/** Each is a program in e2e/bench that prints its figures, and fails if it misses a target. */
const ON_THIS_MACHINE = ['throughput', 'scrape', 'recovery', 'backup', 'archive', 'stores', 'throttle'];
const ON_THE_CLUSTER = ['ready', 'change', 'memory', 'failover', 'rolling', 'standby', 'scale'];

async function runAll(names: readonly string[]): Promise<string[]> {
  const failures: string[] = [];
  for (const name of names) {
    const options = { cwd: ROOT, stdio: 'inherit', reject: false } as const;
    const { failed } = await execa(process.execPath, [`e2e/bench/${name}.ts`], options);
    if (failed) failures.push(name);
  }
  return failures;
}

await command(async () => {
  const names = pick([...ON_THIS_MACHINE, ...ON_THE_CLUSTER], process.argv.slice(2));
  console.log(`${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`);

  if (names.some((name) => ON_THIS_MACHINE.includes(name))) await step('Installing Valkey and Redis', installEngines);
  // Before any benchmark, because this also builds the S3 server that one on this machine needs.
  if (names.some((name) => ON_THE_CLUSTER.includes(name))) await deployForTests();
  const failures = await runAll(names);
  if (failures.length > 0) throw new Error(`Failed, or missed a target: ${failures.join(', ')}.`);
});
