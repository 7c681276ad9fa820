/** Asks the target which layout of a listpack it reads, since neither its version nor its format says so. */
import { Failure } from '../../io/failure.ts';
import { LAYOUTS, sampleListpack, type Layout } from '../rdb/listpack.ts';
import { RdbOutput } from '../rdb/output.ts';
import { OPCODE } from '../rdb/records.ts';
import { TYPE } from '../rdb/values.ts';
import type { Target } from './target.ts';

/** Whether the target's own `check-rdb` finds this small RDB sound. Unlike a load, that looks into each listpack. */
export type Checker = (rdb: Buffer) => Promise<boolean>;

function sampleOf(layout: Layout, { header }: Target): Buffer {
  const pages: Buffer[] = [];
  const output = new RdbOutput((page) => pages.push(page));
  output.bytes(Buffer.from(header));
  output.byte(TYPE.hashListpack);
  output.string(Buffer.from('sample'));
  output.string(sampleListpack(layout));
  output.byte(OPCODE.end);
  // No checksum.
  output.bytes(Buffer.alloc(8));
  output.flush();
  return Buffer.concat(pages);
}

export async function layoutReadBy(accepts: Checker, target: Target): Promise<Layout> {
  for (const layout of LAYOUTS) {
    if (await accepts(sampleOf(layout, target))) return layout;
  }
  const what =
    "The engine's check-rdb refuses both known layouts of a listpack, so the data cannot be converted safely.";
  throw new Failure('IncompatibleFormat', `${what} Use a release of Valkey that PersistentKV supports.`);
}
