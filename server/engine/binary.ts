import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import * as z from 'zod/mini';
import { hasCode } from '../volume/files.ts';

/** It is part of stored formats: the volume's record, backups and the archive. */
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

/** Finds the engine that the image holds. Valkey images also answer to `redis-server`, so the banner decides. */
export async function findEngine(preferred: string): Promise<EngineBinary> {
  const programs = preferred === 'redis' ? ['redis-server', 'valkey-server'] : ['valkey-server', 'redis-server'];
  for (const program of programs) {
    try {
      const { stdout } = await promisify(execFile)(program, ['--version'], { timeout: 30_000 });
      const version = /\bv=(\S+)/.exec(stdout)?.[1];
      if (version === undefined) throw new Error(`${program} --version printed no version: ${stdout.trim()}`);
      return { name: stdout.startsWith('Redis') ? 'redis' : 'valkey', version, program };
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error;
    }
  }
  throw new Error('The image holds neither valkey-server nor redis-server. Build spec.image from server/Dockerfile.');
}
