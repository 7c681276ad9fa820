/** Which engine a program runs, or which one wrote some data. */
import * as z from 'zod/mini';

/** It is part of stored formats: the state file, backups and the archive. */
export const releaseSchema = z.object({ name: z.enum(['valkey', 'redis']), version: z.string() });

export type EngineRelease = Readonly<z.infer<typeof releaseSchema>>;

export type EngineName = EngineRelease['name'];

/** `spec.modules` with commas between, and for an image that keeps its modules elsewhere, their folders as in PATH. */
export const MODULES_ENV = { names: 'PKV_MODULES', folders: 'PKV_MODULE_PATH' } as const;

export const imageModulesSchema = z.object({
  /** Of those that were asked for and found. */
  paths: z.array(z.string()),
  missing: z.array(z.string()),
  /** The names of all that the image holds. */
  held: z.array(z.string()),
});
export type ImageModules = z.infer<typeof imageModulesSchema>;

export interface EngineBinary extends EngineRelease {
  /** The server program, found on PATH. Under the name `NAME-check-rdb` it is also the engine's checker. */
  readonly program: string;
  /** Every engine that starts loads these, also one that only tries a setting or a file. */
  readonly modules?: ImageModules;
}

export function describeRelease({ name, version }: EngineRelease): string {
  return `${name === 'valkey' ? 'Valkey' : 'Redis'} ${version}`;
}

/** The reverse of `describeRelease`. A PersistentKVBackup records its writer only in that form. */
export function parseRelease(described: string): EngineRelease | undefined {
  const [name = '', version] = described.split(' ');
  return releaseSchema.safeParse({ name: name.toLowerCase(), version }).data;
}
