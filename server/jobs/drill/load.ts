/** Loads data into a scratch engine, which listens on a Unix socket only. */
import { writeFile } from 'node:fs/promises';
import { counted } from '../../../protocol/counted.ts';
import { describeRelease, type EngineRelease } from '../../../protocol/engine.ts';
import { DEEP_VALIDATION, isOtherRelease } from '../../engine/deep-validation.ts';
import { countOf, databasesOf } from '../../engine/info.ts';
import { launch, textOf, untilLoaded, type Engine } from '../../engine/launch.ts';
import { tellsOfBadListpack } from '../../formats/rdb/checker.ts';
import { Failure } from '../../io/failure.ts';
import { inScratch, makeScratch } from '../../io/scratch.ts';
import { formatBytes } from '../../io/sizes.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import type { TaskContext } from '../../io/task.ts';
import { missingModuleTypeIn } from '../../recovery/compatibility.ts';
import { otherLayoutRefusal } from '../../recovery/layout.ts';
import { layoutOf } from '../../volume/layout.ts';
import type { Loaded } from './judge.ts';

const LOAD_HOURS = 12;

interface Subject {
  /** Such as "backup ID". */
  readonly name: string;
  readonly appendOnly: boolean;
  /** The engine that wrote it. */
  readonly engine: EngineRelease & { readonly databases: number; readonly usedMemory?: number };
}

export async function load(
  data: Chunks,
  subject: Subject,
  context: TaskContext,
): Promise<{ loaded: Loaded; servedAt: number }> {
  await using scratch = await makeScratch(context.scratchDir);
  const { root: dir, snapshot, legacyAof } = layoutOf(scratch.path);
  await inScratch(writeFile(subject.appendOnly ? legacyAof : snapshot, data));
  const validation = isOtherRelease(subject.engine, context.engine) ? DEEP_VALIDATION : {};
  const engine = await launch({
    binary: context.engine,
    dir,
    runDir: dir,
    bind: '127.0.0.1',
    appendOnly: subject.appendOnly,
    settings: {
      ...validation,
      save: '',
      databases: String(subject.engine.databases),
      'auto-aof-rewrite-percentage': '0',
    },
    // The log of a failed load may quote keys and values.
    onLine: () => {},
  });
  try {
    const deadline = AbortSignal.timeout(LOAD_HOURS * 3_600_000);
    if (!(await untilLoaded(engine, AbortSignal.any([context.signal, deadline])))) {
      throw await loadFailure(engine, subject, deadline.aborted);
    }
    const servedAt = performance.now();
    // One reply, so that a key that expires meanwhile is counted exactly once.
    const info = String(await engine.client.call('INFO', 'persistence', 'stats', 'keyspace'));
    const failures = countOf(info, 'unexpected_error_replies');
    if (failures > 0) {
      const what = `${counted(failures, 'command')} of ${subject.name} failed in the replay, so a restore would refuse it`;
      throw new Failure('DrillLoadFailed', `${what}. Run BGREWRITEAOF, then take a new backup and drill again.`);
    }
    const expiredKeys = countOf(info, 'rdb_last_load_keys_expired') + countOf(info, 'expired_keys');
    const expiredFields = countOf(info, 'expired_subkeys') + countOf(info, 'expired_fields') + emptiedHashesOf(engine);
    return { loaded: { databases: databasesOf(info), expiredKeys, expiredFields }, servedAt };
  } finally {
    engine.process.kill();
    await engine.process.ended;
  }
}

/** Valkey 9 skips a hash whose fields have all expired, and counts it only in its log. */
function emptiedHashesOf({ process }: Engine): number {
  return Number(/all fields expired hashes: (\d+)/.exec(process.log.join('\n'))?.[1] ?? 0);
}

async function loadFailure({ binary, process }: Engine, subject: Subject, timedOut: boolean): Promise<Failure> {
  const what = `${describeRelease(binary)} did not load ${subject.name}`;
  const ending = await process.ended;
  if (timedOut) return new Failure('DrillLoadFailed', `${what} in ${LOAD_HOURS} hours. Check the Job's node.`);
  if (process.wasKilled) {
    const { usedMemory } = subject.engine;
    const need = usedMemory === undefined ? 'more' : `more than ${formatBytes(usedMemory)} of`;
    return new Failure('DrillOutOfMemory', `${what}: it was killed. Give the drill ${need} memory.`);
  }
  if (isOtherRelease(subject.engine, binary) && tellsOfBadListpack(process.log.join('\n'))) {
    const refusal = otherLayoutRefusal('It', { engine: binary, writer: subject.engine });
    return new Failure('IncompatibleFormat', `${what}, and a restore would refuse it. ${refusal}`);
  }
  const type = missingModuleTypeIn(process.log);
  if (type !== undefined) {
    const next = 'Name that module in spec.modules, with an image that holds it.';
    return new Failure('DrillLoadFailed', `${what}: it holds data of the module type ${type}. ${next}`);
  }
  const warning = process.log.findLast((line) => line.includes(' # '));
  const said = warning === undefined ? '' : `, saying "${textOf(warning).replace(/'.*'/, "'…'")}"`;
  const next = `It was made by ${describeRelease(subject.engine)}. Take a new backup and drill again.`;
  return new Failure('DrillLoadFailed', `${what}: it ${ending}${said}. ${next}`);
}
