/** Asks the engine of this image what it can do, so that a release which we have never seen is judged rightly. */
import { mkdtemp, mkdtempDisposable, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { EngineBinary } from '../../protocol/engine.ts';
import { checkRdb } from '../formats/rdb/checker.ts';
import { formatNumbered, type RdbFormat } from '../formats/rdb/header.ts';
import { SNAPSHOT_NAME } from '../volume/layout.ts';
import { modulesOf } from './info.ts';
import { onEmptyEngine } from './trial.ts';

interface Asker {
  readonly engine: EngineBinary;
  readonly signal: AbortSignal;
}

export interface Vocabulary {
  /** In upper case, with those of built-in and loaded modules. */
  readonly commands: ReadonlySet<string>;
  readonly modules: readonly string[];
}

const SCRATCH_PREFIX = 'pkv-ask-';
/** The end mark, and the checksum of a file that has none. */
const EMPTY_BODY = Buffer.from([0xff, 0, 0, 0, 0, 0, 0, 0, 0]);
/** Where each numbering starts, for the engines that we can run. */
const OLDEST_FORMATS = [formatNumbered('REDIS', 10), formatNumbered('VALKEY', 80)];
const MAX_LATER_FORMATS = 50;

/** Shows the engine's checker an RDB with this header and no keys. That takes a few milliseconds. */
export async function readsFormat({ engine, signal }: Asker, { header }: RdbFormat): Promise<boolean> {
  await using scratch = await mkdtempDisposable(join(tmpdir(), SCRATCH_PREFIX));
  const path = join(scratch.path, SNAPSHOT_NAME);
  await writeFile(path, Buffer.concat([Buffer.from(header, 'latin1'), EMPTY_BODY]));
  return (await checkRdb(engine, path, signal)).kind !== 'unknownFormat';
}

/** The newest format that the engine reads, of each numbering that it knows. */
export async function newestFormats(asker: Asker): Promise<RdbFormat[]> {
  const newest: RdbFormat[] = [];
  for (const { magic, version: oldest } of OLDEST_FORMATS) {
    let next = oldest;
    while (next < oldest + MAX_LATER_FORMATS && (await readsFormat(asker, formatNumbered(magic, next)))) next++;
    if (next > oldest) newest.push(formatNumbered(magic, next - 1));
  }
  return newest;
}

/** Only a started engine knows the commands of its modules, which include Redis's vector sets. */
export async function vocabularyOf(binary: EngineBinary): Promise<Vocabulary> {
  const dir = await mkdtemp(join(tmpdir(), SCRATCH_PREFIX));
  return onEmptyEngine({ binary, dir, settings: {}, subject: 'its commands' }, async ({ client }, hasStarted) => {
    const names = hasStarted ? await client.call('COMMAND', 'LIST') : undefined;
    if (!Array.isArray(names)) throw new Error(`${binary.program} did not start to list its commands`);
    const modules = modulesOf(String(await client.call('INFO', 'modules')));
    return { commands: new Set(names.map((name) => String(name).toUpperCase())), modules };
  });
}

/** The log of an engine that loads this RDB and is then killed. The engine's checker steps over the data of modules. */
export async function logOfLoading({ engine: binary, signal }: Asker, path: string): Promise<readonly string[]> {
  const dir = await mkdtemp(join(tmpdir(), SCRATCH_PREFIX));
  await symlink(path, join(dir, SNAPSHOT_NAME));
  const trial = { binary, dir, settings: { save: '' }, subject: 'a load', signal };
  return onEmptyEngine(trial, ({ process }) => process.log);
}
