/** A snapshot of Redis 7.4 or later, for an instance of Valkey. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Convert } from '../../protocol/jobs.ts';
import { planConversion } from '../formats/convert/conversion.ts';
import { checkRdb } from '../formats/rdb/checker.ts';
import { withProgress } from '../io/progress.ts';
import { inScratch, makeScratch } from '../io/scratch.ts';
import type { Chunks } from '../io/streams/chunks.ts';
import type { TaskContext } from '../io/task.ts';
import type { Payload } from './payload.ts';

interface Snapshot {
  readonly label: string;
  readonly read: () => Chunks;
  /** Of the server that held it, where that is known. */
  readonly usedMemory?: number;
}

/** The Job's image is the instance's. */
async function passesCheck(rdb: Buffer, { engine, scratchDir, signal }: TaskContext): Promise<boolean> {
  await using scratch = await makeScratch(scratchDir);
  const path = join(scratch.path, 'sample.rdb');
  await inScratch(writeFile(path, rdb));
  return (await checkRdb(engine, path, signal)).kind === 'valid';
}

export async function convertedPayload(
  { label, read, usedMemory }: Snapshot,
  { acceptLoss = [] }: Convert,
  context: TaskContext,
): Promise<Payload> {
  const { engine, log } = context;
  const conversion = await planConversion({
    label,
    read: () => withProgress(read(), log, 'Conversion'),
    engine,
    checker: (rdb) => passesCheck(rdb, context),
    acceptLoss,
    howToAccept: (kinds) => `give the plugin --accept-loss, or set convert.acceptLoss to [${kinds.join(', ')}]`,
    now: Date.now(),
  });
  log.info(conversion.detailedNote);
  return {
    format: 'rdb',
    // What is left out may have been most of it.
    facts: { ...conversion.facts, usedMemory: conversion.losses.length === 0 ? usedMemory : undefined },
    conversion: conversion.note,
    read: () => conversion.read(),
  };
}
