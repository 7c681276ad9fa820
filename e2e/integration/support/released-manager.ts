/** The instance manager of the first release, from the repository's history. Its pods outlive an operator upgrade. */
import { mkdtempDisposable, symlink, type DisposableTempDir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { ROOT } from '../../../tools/checkout.ts';

const FIRST_RELEASE = '6a15683';
const git = execa({ cwd: ROOT });

export async function whyNoReleasedManager(): Promise<string | false> {
  const { failed } = await git('git', ['cat-file', '-e', `${FIRST_RELEASE}^{commit}`], { reject: false });
  return failed && `NOT CHECKED: this clone lacks commit ${FIRST_RELEASE}`;
}

export async function unpackReleasedManager(): Promise<DisposableTempDir & { readonly program: string }> {
  const folder = await mkdtempDisposable(join(tmpdir(), 'pkv-released-'));
  await git('git', ['archive', FIRST_RELEASE, 'package.json', 'crds', 'server']).pipe('tar', ['-x', '-C', folder.path]);
  await symlink(join(ROOT, 'node_modules'), join(folder.path, 'node_modules'));
  return Object.assign(folder, { program: join(folder.path, 'server/main.ts') });
}
