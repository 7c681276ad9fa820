import { mkdir, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import type { EngineName } from '../../../protocol/engine.ts';
import type { Manager } from './manager.ts';

/** The environment for `spawn` in which the engine starts as in an image that adds the user admin, with that password. */
export async function imageWithAdmin(manager: Manager, engine: EngineName): Promise<NodeJS.ProcessEnv> {
  const dir = join(manager.runDir, 'bin');
  const { stdout: real } = await execa('sh', ['-c', `command -v ${engine}-server`]);
  const addUser = `case "$1" in *.conf) echo 'user admin on >admin +@all' >> "$1";; esac`;
  await mkdir(dir);
  await writeFile(join(dir, `${engine}-server`), `#!/bin/sh\n${addUser}\nexec "${real}" "$@"\n`, { mode: 0o755 });
  return { PATH: `${dir}${delimiter}${process.env.PATH}` };
}
