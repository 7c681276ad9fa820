import { createHash } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { isInstalled } from '../programs.ts';
import type { Note } from '../progress.ts';

const OS = process.platform;
const ARCH = process.arch === 'x64' ? 'amd64' : process.arch;

/** The projects' own releases, in the versions that tools/lab/go/go.mod pins. Each has its digest beside it. */
const RELEASES = [
  {
    program: 'kind',
    url: `https://github.com/kubernetes-sigs/kind/releases/download/v0.33.0/kind-${OS}-${ARCH}`,
    digest: '.sha256sum',
  },
  { program: 'kubectl', url: `https://dl.k8s.io/release/v1.37.2/bin/${OS}/${ARCH}/kubectl`, digest: '.sha256' },
  { program: 'helm', url: `https://get.helm.sh/helm-v4.3.2-${OS}-${ARCH}.tar.gz`, digest: '.sha256sum' },
];

async function download(url: string): Promise<Buffer> {
  const response = await fetch(url, { signal: AbortSignal.timeout(300_000) });
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return Buffer.from(await response.arrayBuffer());
}

/** Puts those of the programs that are not on PATH into `folder`. */
export async function downloadMissing(
  note: Note,
  folder: string,
  programs: readonly string[] = RELEASES.map(({ program }) => program),
): Promise<void> {
  await mkdir(folder, { recursive: true });
  const missing = RELEASES.filter(({ program }) => programs.includes(program) && !isInstalled(program));
  for (const { program, url, digest } of missing) {
    note(`downloading ${program}`);
    const [bytes, expected] = await Promise.all([download(url), download(url + digest)]).catch((cause: unknown) => {
      throw new Error(`Could not download ${program} (${String(cause)}). Install it, and run this again.`, { cause });
    });
    if (!expected.toString().startsWith(createHash('sha256').update(bytes).digest('hex'))) {
      throw new Error(`${url} does not match its published digest. Install ${program}, and run this again.`);
    }
    if (url.endsWith('.tar.gz')) {
      await execa('tar', ['-xzf', '-', '-C', folder, '--strip-components=1', `${OS}-${ARCH}/${program}`], {
        input: bytes,
      });
    } else {
      await writeFile(join(folder, program), bytes, { mode: 0o755 });
    }
  }
}
