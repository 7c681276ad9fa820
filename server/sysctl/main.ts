/** The privileged init container. It writes two fixed values to two fixed files, and reads no other input. */
import { writeFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import { exists } from '../io/files.ts';
import { HUGE_PAGES_PATH, OVERCOMMIT_PATH, readKernelSettings } from '../io/kernel-settings.ts';

const { values } = parseArgs({
  options: { 'overcommit-memory': { type: 'boolean' }, 'disable-transparent-huge-pages': { type: 'boolean' } },
});

async function write(path: string, value: string, field: string): Promise<void> {
  try {
    await writeFile(path, value);
  } catch (error) {
    console.error(`Cannot write ${path}: ${String(error)}. Set it on the node, and turn spec.kernel.${field} off.`);
    process.exitCode = 1;
  }
}

const before = await readKernelSettings();
if (values['overcommit-memory'] && before.overcommitMemory !== 1) await write(OVERCOMMIT_PATH, '1', 'overcommitMemory');
if (
  values['disable-transparent-huge-pages'] &&
  before.transparentHugePages !== 'never' &&
  (await exists(HUGE_PAGES_PATH))
) {
  await write(HUGE_PAGES_PATH, 'never', 'disableTransparentHugePages');
}
console.log(JSON.stringify({ msg: 'kernel settings', before, after: await readKernelSettings() }));
