/** A dump of Redis 7.4 or later on its way into Valkey. It is converted here, so the instance sees an ordinary RDB. */
import type { LossKind } from '../../crds/loss-kinds.ts';
import type { EngineRelease } from '../../protocol/engine.ts';
import { planConversion } from '../../server/formats/convert/conversion.ts';
import type { Checker } from '../../server/formats/convert/layout.ts';
import { needsConversion } from '../../server/formats/convert/target.ts';
import { formatOf } from '../../server/formats/dump/folder.ts';
import { engineProgram } from '../cluster/exec.ts';
import { findLastingDump, measured, type Dump } from './source.ts';

interface Request {
  /** `-` is standard input. */
  readonly path: string;
  readonly engine: EngineRelease;
  readonly checker: Checker;
  readonly acceptLoss: readonly LossKind[];
  readonly signal: AbortSignal;
}

/** For a server container. It takes a small RDB in base64 on standard input, and prints the verdict of the checker. */
export const CHECK_SCRIPT = `base64 -d | ${engineProgram('check-rdb')} /dev/stdin || true`;

export function isSound(verdict: string): boolean {
  return verdict.includes('RDB looks OK');
}

/** A dump that the engine reads as it is stays as it is. */
export async function openConverted({ path, engine, checker, acceptLoss, signal }: Request): Promise<Dump> {
  const found = await findLastingDump(path, signal);
  if (!needsConversion(await formatOf(found.read()), engine)) return measured(found);

  let bytes = 0;
  async function* read(): AsyncGenerator<Buffer> {
    bytes = 0;
    for await (const chunk of found.read()) {
      signal.throwIfAborted();
      bytes += chunk.length;
      yield chunk;
    }
  }
  const conversion = await planConversion({
    label: path === '-' ? 'Standard input' : path,
    read,
    engine,
    checker,
    acceptLoss,
    howToAccept: (kinds) => `pass --accept-loss=${kinds.join(',')}`,
    now: Date.now(),
  });
  const total = bytes;
  return { format: 'rdb', bytes: undefined, chunks: conversion.read(), share: () => bytes / total, conversion };
}
