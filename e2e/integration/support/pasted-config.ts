import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../tools/checkout.ts';
import { stepsOf } from '../../support/manual.ts';

/** A real redis.conf, turned into `config:` by the command in the manual. */
export function pastedConfig(): string {
  const [step] = stepsOf(readFileSync(join(ROOT, 'docs/engine-settings.md'), 'utf8'));
  assert.ok(step);
  return execFileSync('sh', ['-c', step.script], { cwd: join(import.meta.dirname, '../fixtures'), encoding: 'utf8' });
}
