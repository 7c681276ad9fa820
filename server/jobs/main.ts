/** The program of every Job. It carries out one JobSpec, and leaves its result as the pod's termination message. */
import { writeFile } from 'node:fs/promises';
import { JOB_ENV, jobSpecSchema, type JobSpec, type Result } from '../../protocol/jobs.ts';
import { findEngine } from '../engine/binary.ts';
import { endingOf, Failure, type Ending } from '../io/failure.ts';
import { createLog } from '../io/log.ts';
import { parseOptions, wrongNamespaceOf, type TaskContext } from '../io/task.ts';
import { encodeResult } from './result.ts';

const log = createLog();
const options = parseOptions(process.argv.slice(2), process.env);
const stop = new AbortController();

function readJobSpec(text = ''): JobSpec {
  try {
    return jobSpecSchema.parse(JSON.parse(text));
  } catch {
    const next = 'The operator may be newer than this image: use the server image of the same release.';
    throw new Failure('InvalidOrder', `${JOB_ENV.jobSpec} holds no Job spec that this image understands. ${next}`);
  }
}

/** Only the modules of that task are run. */
async function taskOf(jobSpec: JobSpec): Promise<(context: TaskContext) => Promise<Result>> {
  switch (jobSpec.task) {
    case 'backup':
      return (await import('./backup/back-up.ts')).backUp.bind(undefined, jobSpec);
    case 'restore':
      return (await import('../transfer/restore.ts')).restore.bind(undefined, jobSpec);
    case 'drill':
      return (await import('./drill/drill.ts')).drill.bind(undefined, jobSpec);
  }
}

async function run(): Promise<Ending> {
  try {
    const jobSpec = readJobSpec(process.env[JOB_ENV.jobSpec]);
    const misplaced = wrongNamespaceOf(jobSpec.owner, process.env);
    if (misplaced) throw misplaced;
    const [engine, carryOut] = await Promise.all([findEngine('valkey'), taskOf(jobSpec)]);
    return { result: await carryOut({ ...options, engine, log, signal: stop.signal }), code: 0 };
  } catch (error) {
    if (stop.signal.aborted) return endingOf(stop.signal.reason);
    if (!(error instanceof Failure) && error instanceof Error) log.error(error.stack);
    return endingOf(error);
  }
}

for (const name of ['SIGTERM', 'SIGINT']) {
  process.on(name, () => {
    const message = "The Job's pod was stopped before it finished. Its events say why.";
    stop.abort(new Failure('Interrupted', message, 'retry'));
  });
}

async function end({ result, code }: Ending): Promise<never> {
  if (result.outcome === 'failed') log.error({ reason: result.reason }, result.message);
  else log.info(result, 'Finished');
  await writeFile(options.resultFile, encodeResult(result));
  process.exit(code);
}

await end(await run());
