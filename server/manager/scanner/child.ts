/** The scanner: does one task that reads whole data files, answers, and exits. */
import { once } from 'node:events';
import { messageOf } from '../../io/errors.ts';
import { hasOnlyHoles } from '../../recovery/holes.ts';
import { explainLoadFailure, recover } from '../../recovery/recover.ts';
import type { RecoveryRequest } from '../../recovery/request.ts';
import { layoutOf } from '../../volume/layout.ts';
import { checkStaged } from '../restore/check.ts';
import { taskSchema, type Files, type Reply, type Task } from './messages.ts';

const managerGone = new AbortController();
process.on('disconnect', () => managerGone.abort());

function reply(message: Reply): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, resolve));
}

function requestOf({ root, ...files }: Files): RecoveryRequest {
  const { signal } = managerGone;
  return {
    ...files,
    layout: layoutOf(root),
    signal,
    record: async (repair) => {
      await Promise.all([once(process, 'message', { signal }), reply({ kind: 'repair', ...repair })]);
    },
  };
}

function perform(task: Task): Promise<unknown> {
  switch (task.kind) {
    case 'recover':
      return task.failedLoad
        ? explainLoadFailure(requestOf(task.files), task.failedLoad)
        : recover(requestOf(task.files));
    case 'checkStaged':
      return checkStaged(requestOf(task.files));
    case 'hasOnlyHoles':
      return hasOnlyHoles(layoutOf(task.root), task.writtenBytes);
  }
}

try {
  const task = taskSchema.parse((await once(process, 'message')).at(0));
  await reply({ kind: 'done', result: await perform(task) });
} catch (error) {
  const code = error instanceof Error && 'code' in error ? String(error.code) : undefined;
  await reply({ kind: 'failed', message: messageOf(error), code });
}
process.exit();
