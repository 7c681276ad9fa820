import type { EngineRelease } from '../../../protocol/engine.ts';
import type { RdbFormat } from '../rdb/header.ts';

/** The last format that both engines read. Redis 7.4 went on to 12, and Valkey 9 to a numbering of its own. */
const LAST_COMMON_VERSION = 11;

/** What a dump is converted into. */
export interface Target {
  readonly header: string;
  readonly hasFieldTtls: boolean;
  /** The moment at which TTLs are judged, the same for each pass over the dump. */
  readonly now: number;
}

export function needsConversion(format: RdbFormat | undefined, engine: Pick<EngineRelease, 'name'>): boolean {
  return engine.name === 'valkey' && format?.magic === 'REDIS' && format.version > LAST_COMMON_VERSION;
}

/** A later Valkey reads these formats too. */
export function targetOf({ version }: EngineRelease, now: number): Target {
  const hasFieldTtls = Number.parseInt(version) >= 9;
  return { header: hasFieldTtls ? 'VALKEY080' : 'REDIS0011', hasFieldTtls, now };
}

/** A sentence to end a refusal with, with its leading space. Empty if a conversion would not help. */
export function conversionAdviceFor(format: RdbFormat, engine: EngineRelease): string {
  if (!needsConversion(format, engine)) return '';
  return (
    ' To move to Valkey, convert an RDB dump or RDB backup: pass --convert to kubectl pkv import or restore, ' +
    'or add "convert: {}" to spec.bootstrap.'
  );
}
