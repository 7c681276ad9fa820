import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { parseDocument } from 'yaml';
import manifest from '../../package.json' with { type: 'json' };
import { CHART } from '../checkout.ts';
import type { Images } from '../cluster/record.ts';
import { valuesNaming } from '../cluster/release.ts';

/** Packages the chart with these images as its defaults, and answers the file's path. */
export async function packageChart(images: Images, folder: string): Promise<string> {
  const copy = await mkdtemp(join(tmpdir(), 'chart-'));
  try {
    await cp(CHART, copy, { recursive: true });
    const file = join(copy, 'values.yaml');
    const values = parseDocument(await readFile(file, 'utf8'));
    for (const [path, value] of Object.entries(valuesNaming(images))) {
      const keys = path.split(/(?<!\\)\./).map((key) => key.replaceAll('\\', ''));
      values.setIn(keys, value);
    }
    await writeFile(file, values.toString());
    const { version } = manifest;
    await execa('helm', [
      'package',
      copy,
      `--version=${version}`,
      `--app-version=${version}`,
      `--destination=${folder}`,
    ]);
    return join(folder, `persistentkv-${version}.tgz`);
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
