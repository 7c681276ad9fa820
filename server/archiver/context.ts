import type { Owner } from '../../protocol/jobs.ts';
import type { TaskContext } from '../io/task.ts';
import type { Layout } from '../volume/layout.ts';
import type { Wish } from '../../protocol/archiver.ts';
import type { Secrets } from './secrets.ts';
import type { Link } from './manager-client.ts';
import type { Options } from './options.ts';

interface Totals {
  /** Bytes of the AOF. */
  log: number;
  readonly stored: Record<'log' | 'base' | 'merge' | 'head', number>;
  failures: number;
}

/** What every part of the archiver works with. */
export interface Workshop extends TaskContext, Options {
  readonly owner: Owner;
  readonly layout: Layout;
  readonly secrets: Secrets;
  readonly link: Link;
  readonly totals: Totals;
}

/** The archiver cannot go on until the manager has done something. */
export class Stuck extends Error {
  readonly wish: Wish;

  constructor(wish: Wish, message: string) {
    super(message);
    this.wish = wish;
  }
}
