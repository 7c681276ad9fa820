import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { EngineBinary } from '../../protocol/engine.ts';
import { hasCode } from '../io/files.ts';
import { findModules } from './modules.ts';

/** Finds the engine that the image holds. Valkey images also answer to `redis-server`, so the banner decides. */
export async function findEngine(preferred: string): Promise<EngineBinary> {
  const programs = preferred === 'redis' ? ['redis-server', 'valkey-server'] : ['valkey-server', 'redis-server'];
  for (const program of programs) {
    try {
      const { stdout } = await promisify(execFile)(program, ['--version'], { timeout: 30_000 });
      const version = /\bv=(\S+)/.exec(stdout)?.[1];
      if (version === undefined) throw new Error(`${program} --version printed no version: ${stdout.trim()}`);
      const modules = await findModules(process.env);
      return { name: stdout.startsWith('Redis') ? 'redis' : 'valkey', version, program, ...(modules && { modules }) };
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error;
    }
  }
  throw new Error('The image holds neither valkey-server nor redis-server. Build spec.image from server/Dockerfile.');
}
