import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { EXAMPLES } from '../../tools/checkout.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';

const namespace = useNamespace('examples', RESTRICTED);

// That one changes the nodes, so kernel.spec.ts applies it.
const files = readdirSync(EXAMPLES).filter((file) => file.endsWith('.yaml') && file !== 'kernel.yaml');

describe('examples/', { concurrency: 3 }, () => {
  for (const file of files) {
    it(`${file} gives a server that keeps its data`, async () => {
      const applied = await namespace.kubectl(['apply', '--filename', join(EXAMPLES, file), '--output=name']);
      const name = /^persistentkv\.persistentkv\.io\/(.+)$/m.exec(applied)?.[1];
      assert.ok(name, applied);
      const instance = new Instance(namespace, name);
      await instance.settled();
      await instance.waitFor('Durable');

      await writeKeys(instance.service, 'key');
      await instance.restart();
      await assertKeys(instance.service, 'key');
    });
  }
});
