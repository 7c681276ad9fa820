import type { ManagerAction } from '../../protocol/archiver.ts';
import type { Owner } from '../../protocol/jobs.ts';
import type { TaskContext } from '../io/task.ts';
import type { StoreSecrets } from '../transfer/store-secrets.ts';
import type { Layout } from '../volume/layout.ts';
import type { ArchiverApiClient } from './manager-client.ts';
import type { Options } from './options.ts';

interface Totals {
  /** Bytes of the AOF. */
  log: number;
  readonly stored: Record<'log' | 'base' | 'merge' | 'head', number>;
  failures: number;
}

/** What every part of the archiver works with. */
export interface ArchiverContext extends TaskContext, Options {
  readonly owner: Owner;
  readonly layout: Layout;
  readonly secrets: StoreSecrets;
  readonly managerApi: ArchiverApiClient;
  readonly totals: Totals;
}

/** The archiver cannot go on until the manager has done something. */
export class NeedsManagerError extends Error {
  readonly managerAction: ManagerAction;

  constructor(managerAction: ManagerAction, message: string) {
    super(message);
    this.managerAction = managerAction;
  }
}
