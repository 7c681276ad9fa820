import { fieldsOf } from '../../engine/info.ts';

/** None of these sections takes longer for a larger dataset. */
export const SECTIONS = [
  'server',
  'clients',
  'memory',
  'persistence',
  'stats',
  'replication',
  'cpu',
  'commandstats',
  'errorstats',
  'keyspace',
] as const;

interface Row {
  readonly name: string;
  readonly text: (field: string) => string;
  readonly number: (field: string) => number;
}

/** One answer to INFO. Most samples are asked for only a few fields, so it is not parsed beforehand. */
export class Sample {
  /** In seconds, on a clock that is never set. */
  readonly at: number;
  readonly #info: string;

  constructor(info: string, at: number) {
    this.#info = info;
    this.at = at;
  }

  text(field: string): string | undefined {
    return fieldsOf(this.#info)(field);
  }

  /** A status reads 1 for "ok" and 0 for "err". */
  number(field: string): number | undefined {
    const text = this.text(field);
    if (text === 'ok' || text === 'err') return Number(text === 'ok');
    return text === undefined ? undefined : Number(text);
  }

  count(field: string): number {
    return this.number(field) ?? 0;
  }

  /** Lines such as `PREFIXname:a=1,b=2`. */
  *rows(prefix: string): Generator<Row> {
    for (const [, name = '', fields = ''] of this.#info.matchAll(new RegExp(`^${prefix}([^:\r]+):(.*=.*)`, 'gm'))) {
      const pairs = fields.split(',');
      const find = (field: string): string | undefined =>
        pairs.find((pair) => pair.startsWith(`${field}=`))?.split('=')[1];
      yield { name, text: (field) => find(field) ?? '', number: (field) => Number(find(field)) };
    }
  }

  /** Whether a child process saves, rewrites or streams a snapshot. */
  get forked(): boolean {
    return this.count('rdb_bgsave_in_progress') + this.count('aof_rewrite_in_progress') > 0;
  }
}
