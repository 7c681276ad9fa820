/** Which engine a program runs, or which one wrote some data. */
import * as z from 'zod/mini';

/** It is part of stored formats: the state file, backups and the archive. */
export const releaseSchema = z.object({ name: z.enum(['valkey', 'redis']), version: z.string() });

export type EngineRelease = Readonly<z.infer<typeof releaseSchema>>;

export type EngineName = EngineRelease['name'];

export interface EngineBinary extends EngineRelease {
  /** The server program, found on PATH. Under the name `NAME-check-rdb` it is also the engine's checker. */
  readonly program: string;
}

export function describeRelease({ name, version }: EngineRelease): string {
  return `${name === 'valkey' ? 'Valkey' : 'Redis'} ${version}`;
}
