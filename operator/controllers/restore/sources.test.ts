import assert from 'node:assert/strict';
import { it } from 'node:test';
import { instanceOf } from '../../testing/scenes.ts';
import { bootstrapSource } from './sources.ts';

it('bootstraps from a backup or a file in Azure', () => {
  const azure = { account: 'example', container: 'backups', credentialsSecretName: 'keys' };
  const address = { kind: 'azure', account: 'example', container: 'backups', hasSecret: true };
  for (const bootstrap of [{ store: { azure } }, { file: { azure, path: 'dump.rdb' } }]) {
    const source = bootstrapSource(instanceOf({ bootstrap }), new Map());
    assert.partialDeepStrictEqual(source, { kind: 'Found', origin: { store: address }, store: { azure } });
  }
});
