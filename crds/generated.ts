import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';

/** Writes these files of the checkout. With --check on the command line it fails for each that is not current. */
export function writeGenerated(files: Readonly<Record<string, string>>): void {
  const { values } = parseArgs({ options: { check: { type: 'boolean' } } });
  for (const [name, content] of Object.entries(files)) {
    const path = join(import.meta.dirname, '..', name);
    if (existsSync(path) && readFileSync(path, 'utf8') === content) continue;
    if (values.check) {
      console.error(`${name} is out of date. Run \`npm run generate\`.`);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
    }
  }
}
