import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { ROOT } from '../../../tools/checkout.ts';
import { BareEngine } from '../support/bare-engine.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager, PASSWORD } from '../support/manager.ts';

const PORT = 16_380;
const MANUAL = readFileSync(join(ROOT, 'docs/migration.md'), 'utf8');
const LISTED = /^ACL SETUSER copier on >PASSWORD (.+)$/m.exec(MANUAL)?.[1]?.split(' ') ?? [];

async function copying(stack: AsyncDisposableStack, engine: (typeof ENGINES)[number], permissions: string[]) {
  const copy = stack.use(await Manager.create({ engine }));
  const dir = join(copy.runDir, 'old');
  await mkdir(dir);
  const settings = { bind: copy.host, port: String(PORT), 'protected-mode': 'no', 'repl-diskless-sync-delay': '0' };
  const old = (await stack.use(await BareEngine.start(`${engine}-server`, dir, settings)).loaded()) ?? assert.fail();
  await old.set('key', 'old');
  const grant = (rules: string[]) => old.call('ACL', 'SETUSER', 'copier', 'on', '>secret', '-@all', ...rules);
  await grant(permissions);
  await old.call('ACL', 'SETUSER', 'default', 'off');
  await copy.setSpec({ engine }, { server: { host: copy.host, port: PORT, follow: false } });
  await copy.setPassword(PASSWORD, { username: 'copier', password: 'secret' });
  await copy.spawn();
  const says = (pattern: RegExp) => copy.until(({ serving }) => pattern.test(serving.message));
  const copied = async () => {
    const { incidents } = await copy.applied();
    assert.deepEqual([await (await copy.connect()).get('key'), incidents], ['old', []]);
  };
  return { grant, says, copied };
}

for (const engine of ENGINES) {
  describe(`the permissions for copying a live ${engine}`, { concurrency: true }, () => {
    it("are named while one is missing, and the manual's are enough", async () => {
      await using stack = new AsyncDisposableStack();
      const { grant, says, copied } = await copying(stack, engine, ['+psync', '+replconf']);
      const { serving } = await says(/user copier lacks the permission \+info/);
      assert.ok(serving.message.endsWith(`ACL SETUSER copier ${LISTED.join(' ')}`), serving.message);
      await grant(['+info', '+replconf']);
      await says(/^Cannot copy.*user copier lacks the permission \+psync/);
      await grant(LISTED);
      await copied();
    });

    it('name PSYNC also where the engine got the data with SYNC', async () => {
      await using stack = new AsyncDisposableStack();
      const { says } = await copying(stack, engine, ['+info', '+sync', '+replconf']);
      await says(/^Cannot confirm.*user copier lacks the permission \+psync/);
    });

    it('need not include REPLCONF', async () => {
      await using stack = new AsyncDisposableStack();
      await (await copying(stack, engine, ['+info', '+psync'])).copied();
    });
  });
}
