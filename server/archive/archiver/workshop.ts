import type { Owner } from '../../../crds/jobs.ts';
import type { Job } from '../../jobs/job.ts';
import type { Layout } from '../../volume/layout.ts';
import type { Wish } from '../protocol.ts';
import type { Secrets } from './access.ts';
import type { Link } from './link.ts';
import type { Options } from './options.ts';

interface Totals {
  /** Bytes of the AOF. */
  log: number;
  readonly stored: Record<'log' | 'base' | 'merge' | 'head', number>;
  failures: number;
}

/** What every part of the archiver works with. */
export interface Workshop extends Job, Options {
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
