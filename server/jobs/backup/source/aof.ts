/**
 * Method AOF. The manager sends the files as one.
 *
 * Only a load could count the keys in a log. But one INFO gives the keys and the log's length at the same instant, so
 * the count is exact at that offset, and only the few commands past it can have changed it.
 */
import { TRANSFER_ROUTES } from '../../../../protocol/transfer.ts';
import { countOf, databasesOf, fieldsOf } from '../../../engine/info.ts';
import type { CommandHead } from '../../../formats/aof/commands.ts';
import type { TaskContext } from '../../../io/task.ts';
import { totalOf } from '../../../repository/backups/manifest.ts';
import { ManagerClient } from '../../../transfer/manager-client.ts';
import { Connection } from './connection.ts';
import { describeEngine, readInfo, type Source } from './source.ts';

const ATTEMPTS_AT_A_COUNT = 10;

/** They change keys that they do not name, as may a module's commands, which have a dot in their names. */
const SWEEPING = /^(FLUSHALL|FLUSHDB|SWAPDB)$|\./;

export async function openAof(host: string, context: TaskContext, stack: DisposableStack): Promise<Source> {
  using connection = await Connection.open(host, context);
  for (let attempt = 1; ; attempt++) {
    const request = stack.adopt(new AbortController(), (controller) => controller.abort());
    const manager = new ManagerClient(host, { ...context, signal: AbortSignal.any([context.signal, request.signal]) });
    const takenAt = new Date();
    const before = await readInfo(connection);
    const { length, chunks } = await manager.open({
      method: 'GET',
      route: TRANSFER_ROUTES.aof,
      refusal: 'AofUnavailable',
    });
    const after = await readInfo(connection);

    const countedAt = countOf(before, 'aof_current_size') + countOf(before, 'aof_buffer_length');
    const isCounted = logOf(before) === logOf(after) && countedAt <= length;
    if (!isCounted && attempt < ATTEMPTS_AT_A_COUNT) {
      request.abort();
      continue;
    }
    const databases = databasesOf(before);
    let margin = isCounted ? 0 : Infinity;
    return {
      format: 'aof',
      takenAt,
      engine: await describeEngine(connection, before),
      chunks,
      bytes: length,
      onCommand(command) {
        if (command.offset >= countedAt) margin += maxKeysChangedBy(command);
      },
      contents: () => ({ ...totalOf(databases), databases, margin: margin === Infinity ? null : margin }),
    };
  }
}

/** While this holds still, an offset means the same byte. The start of a rewrite moves none, and its end moves all. */
function logOf(info: string): string {
  const endedRewrites = countOf(info, 'aof_rewrites') - countOf(info, 'aof_rewrite_in_progress');
  return [...['run_id', 'aof_enabled', 'aof_base_size'].map(fieldsOf(info)), endedRewrites].join();
}

function maxKeysChangedBy({ name, argumentCount }: CommandHead): number {
  return SWEEPING.test(name) ? Infinity : argumentCount - 1;
}
