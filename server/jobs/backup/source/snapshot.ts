/** Method RDB. The engine's fork writes straight to the socket, so the data volume may be full. */
import { databasesOf } from '../../../engine/info.ts';
import { commandsBeforeSync } from '../../../engine/snapshot-stream.ts';
import { Failure } from '../../../io/failure.ts';
import { releaseIfWhole } from '../../../io/streams/release.ts';
import { CODEC_CHUNK_SIZE } from '../../../io/streams/zstd.ts';
import type { TaskContext } from '../../../io/task.ts';
import { totalOf } from '../../../repository/backups/manifest.ts';
import { DatabaseSizes } from '../../../repository/inspect/database-sizes.ts';
import { Connection } from './connection.ts';
import { describeEngine, readInfo, type Source } from './source.ts';

/** The engine runs one fork at a time, and a save or rewrite that is under way goes first. */
const FORK_WAIT_MINUTES = 60;
const NOTE_EVERY_MS = 10_000;

export async function openSnapshot(host: string, context: TaskContext, stack: DisposableStack): Promise<Source> {
  const connection = stack.use(await Connection.open(host, context));
  const info = await readInfo(connection);
  const engine = await describeEngine(connection, info);
  for (const command of commandsBeforeSync(engine)) await connection.call(...command);
  const takenAt = new Date();
  connection.send('SYNC');
  const header = await untilForked(connection, host, context);
  const sizes = new DatabaseSizes(databasesOf(info).map(({ index }) => index));
  const payload = header.startsWith('$EOF:')
    ? untilMark(connection, Buffer.from(header.slice('$EOF:'.length)), host)
    : connection.reader.take(Number(header.slice(1)));
  return {
    format: 'rdb',
    takenAt,
    engine,
    chunks: sizes.pass(payload),
    contents({ rdb }) {
      if (rdb === undefined) throw new Failure('VerificationFailed', `${host} answered SYNC with no RDB.`, 'retry');
      const { keys, keysWithTtl } = rdb;
      const databases = sizes.at(rdb.databaseOffsets);
      const total = totalOf(databases);
      const isComplete = total.keys === keys && total.keysWithTtl === keysWithTtl;
      return { keys, keysWithTtl, databases: isComplete ? databases : undefined, margin: 0 };
    },
  };
}

async function untilForked(connection: Connection, host: string, { log }: TaskContext): Promise<string> {
  const started = performance.now();
  for (let nextNote = NOTE_EVERY_MS; ;) {
    const line = await connection.line();
    if (line !== '') return line;
    const waited = performance.now() - started;
    if (waited > FORK_WAIT_MINUTES * 60_000) {
      const what = `The engine on ${host} did not start a snapshot in ${FORK_WAIT_MINUTES} minutes`;
      throw new Failure('InstanceBusy', `${what}. See its log for a save or rewrite that is stuck.`, 'retry');
    }
    if (waited < nextNote) continue;
    log.info("Waiting for the engine's running save or rewrite to end");
    nextNote += NOTE_EVERY_MS;
  }
}

/** A diskless transfer has no length. It ends with the random mark that its header announced. */
async function* untilMark({ reader }: Connection, mark: Buffer, host: string): AsyncGenerator<Buffer> {
  // The engine sends 16 KiB at a time, and each chunk that goes on from here costs as much as a large one.
  let held: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of reader.take()) {
    held.push(chunk);
    bytes += chunk.length;
    if (bytes < CODEC_CHUNK_SIZE && chunk.at(-1) !== mark.at(-1)) continue;
    const joined = Buffer.concat(held, bytes);
    // The reader still looks at the last.
    for (const spent of held.slice(0, -1)) releaseIfWhole(spent);
    const tail = joined.subarray(-mark.length);
    if (joined.length > tail.length) yield joined.subarray(0, -mark.length);
    if (tail.equals(mark)) return;
    [held, bytes] = [[tail], tail.length];
  }
  const causes = 'its fork was killed, it stopped, or the store was too slow for its repl-timeout';
  throw new Failure(
    'SnapshotInterrupted',
    `The engine on ${host} aborted the snapshot: ${causes}. See its log.`,
    'retry',
  );
}
