/** `kubectl pkv migrate` on servers that it reaches directly. It then needs no cluster. */
import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { execa } from 'execa';
import { parseAllDocuments } from 'yaml';
import * as z from 'zod';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import { specSchema } from '../../../crds/persistentkv.ts';
import { authority, certificateFor } from '../../../operator/testing/certificates.ts';
import { hashOf } from '../../../plugin/migrate/acl.ts';
import { CREDENTIALS_FILE } from '../../../protocol/manager.ts';
import { ROOT } from '../../../tools/checkout.ts';
import { settingOf } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager } from '../support/manager.ts';
import { OLD_PASSWORD, OldSetup, ownLoopback } from '../support/old-setup.ts';

const PORT = 16_380;
const SAMPLES = join(ROOT, 'plugin/migrate/testing');
const secretSchema = z.object({ metadata: z.object({ name: z.string() }), data: z.record(z.string(), z.string()) });

function run(args: readonly string[], password: string = `${OLD_PASSWORD}\r\n`) {
  const words = [join(ROOT, 'plugin/main.ts'), 'migrate', 'kv', '--password-file=-', ...args];
  return execa(process.execPath, words, { input: password, reject: false });
}

async function migrate(args: readonly string[], password?: string) {
  const { exitCode, stdout, stderr } = await run(['--show-secrets', ...args], password);
  assert.equal(exitCode, 0, stderr);
  const documents = parseAllDocuments(stdout, { version: '1.1' }).map((document) => z.unknown().parse(document.toJS()));
  const { spec } = z.object({ spec: specSchema }).parse(documents.pop());
  const values = z
    .array(secretSchema)
    .parse(documents)
    .flatMap(({ metadata, data }) =>
      Object.entries(data).map(([key, value]) => [`${metadata.name}/${key}`, atob(value)] as const),
    );
  const notes = stdout.match(/^#.*/gm)?.join('').replaceAll('#  ', '') ?? '';
  return { spec, secrets: Object.fromEntries(values), notes };
}

describe('kubectl pkv migrate', { concurrency: 3 }, () => {
  for (const engine of ENGINES) {
    it(`knows every setting of ${engine} and its default, and finds the primary behind Sentinel`, async () => {
      await using old = await OldSetup.create(engine, ownLoopback());
      const primary = await old.server(PORT, 'rename-command FLUSHALL ""', 'user app on >app ~app:* +@all');
      await old.replicaOf(primary, PORT + 1);
      await old.sentinel(primary, OLD_PASSWORD);
      const { spec, secrets, notes } = await migrate([`--from=${old.host}:${SENTINEL_PORT}`]);
      assert.equal(spec.config, undefined);
      assert.doesNotMatch(notes, /Not known/);
      const server = { host: old.host, port: SENTINEL_PORT, masterName: 'mymaster', secretName: 'kv-old-server' };
      assert.partialDeepStrictEqual(spec, {
        engine,
        instances: 2,
        persistence: { mode: 'None' },
        sentinel: { masterName: 'mymaster', requirePassword: true },
        bootstrap: { server: { ...server, follow: true, compare: 'AllKeys' } },
      });
      assert.deepEqual(spec.users, [
        { name: 'default', rules: '~* &* +@all -flushall' },
        { name: 'app', rules: '~app:* +@all -flushall', secretName: 'kv-password-app' },
      ]);
      assert.deepEqual(secrets, {
        'kv-password/password': OLD_PASSWORD,
        'kv-password-app/passwordHashes': `${hashOf(Buffer.from('app'))}\n`,
        'kv-old-server/password': OLD_PASSWORD,
        'kv-old-server/sentinelPassword': OLD_PASSWORD,
      });
    });

    it(`reads files as ${engine} does, and prints settings that it takes`, async () => {
      await using copy = await Manager.create({ engine });
      await using old = await OldSetup.create(engine, copy.host);
      const sample = await readFile(join(SAMPLES, 'redis.conf'), 'utf8');
      const lines = sample.split('\n').filter((line) => !/^(bind|Port|dir|include|aclfile|requirepass) /.test(line));
      const odd = String.raw`user odd on ">a\tb \"c\"\xff" '>it\'s' >two"  words" +get`;
      const { client } = await old.server(PORT, ...lines, odd);
      const [live, filed] = await Promise.all([
        migrate([`--from=${old.host}:${PORT}`]),
        migrate([`--config=${join(old.dir, String(PORT), 'server.conf')}`, `--engine=${engine}`]),
      ]);
      const { persistence, memory, config } = filed.spec;
      assert.deepEqual([live.spec.persistence, live.spec.memory], [persistence, memory]);
      assert.deepEqual(live.spec.config, { ...config, 'notify-keyspace-events': 'xE' });
      const [known, others] = ['password', 'passwordHashes'].map(
        (key) => filed.secrets[`kv-password-odd/${key}`] ?? '',
      );
      assert.equal(
        `${hashOf(Buffer.from(known ?? '', 'latin1'))}\n${others}`,
        live.secrets['kv-password-odd/passwordHashes'],
      );

      await copy.setSpec({ engine, persistence, memory, config });
      await copy.start();
      const served = await copy.connect();
      for (const name of ['save', 'appendfsync', 'maxmemory', 'databases', 'hash-max-listpack-value']) {
        assert.equal(await settingOf(served, name), await settingOf(client, name), name);
      }
    });
  }

  it('reads a Sentinel and its primary over TLS, and prints what the instance needs to follow them', async () => {
    await using copy = await Manager.create({});
    await using old = await OldSetup.create('valkey', copy.host);
    const root = await authority();
    const { cert, key } = await certificateFor(`old,IP:${old.host}`, { signer: root });
    const files = Object.entries({ 'ca-cert': root.cert, cert, key });
    for (const [name, content] of files) await writeFile(join(old.dir, name), content);
    const tls = [...files.map(([name]) => `tls-${name}-file ${join(old.dir, name)}`), 'tls-auth-clients no'];
    await (await old.server(PORT, `tls-port ${PORT + 1}`, ...tls)).client.set('key', 'value');
    await old.sentinel({ port: PORT + 1 }, '', `tls-port ${PORT + 2}`, 'tls-replication yes', ...tls);
    const from = `--from=rediss://${old.host}:${PORT + 2}`;
    assert.match((await run([from])).stderr, /Cannot reach .*certificate/);
    const { spec, secrets, notes } = await migrate([from, `--ca-file=${join(old.dir, 'ca-cert')}`]);
    assert.match(notes, /set spec\.tls/);

    await copy.setSpec({}, { server: { ...(spec.bootstrap?.server ?? assert.fail()), follow: false } });
    const bootstrapLogin = { password: secrets['kv-old-server/password'] };
    const passwordHashes = [hashOf(Buffer.from(OLD_PASSWORD))];
    const credentials = { revision: '1', passwordHashes, bootstrapLogin, bootstrapCa: secrets['kv-old-server/ca.crt'] };
    await copy.mount(CREDENTIALS_FILE, JSON.stringify(credentials));
    await copy.start();
    assert.equal(await (await copy.connect(OLD_PASSWORD)).get('key'), 'value');
  });

  it('says what a server does not tell, and takes that from its files', async () => {
    await using old = await OldSetup.create('valkey', ownLoopback());
    const hardened = ['rename-command CONFIG ""', 'rename-command EVAL ""', 'maxmemory 100mb', 'hz 20'];
    await old.server(PORT, ...hardened, 'user copier on >secret +info +psync +replconf +command');
    const from = [`--from=redis://copier@${old.host}:${PORT}`, '--follow=old.example.com'];
    const [alone, withFiles] = await Promise.all([
      migrate(from, 'secret'),
      migrate([...from, `--config=${join(old.dir, String(PORT), 'server.conf')}`], 'secret'),
    ]);
    assert.match(alone.notes, /CONFIG GET is refused.*ACL LIST is refused.*EVAL is disabled/);
    assert.deepEqual([alone.spec.memory.max, alone.spec.config, alone.spec.auth], ['100Mi', undefined, undefined]);
    assert.deepEqual(alone.spec.bootstrap?.server, {
      host: 'old.example.com',
      port: PORT,
      secretName: 'kv-old-server',
      follow: true,
    });
    assert.deepEqual(withFiles.spec.config, { hz: 20 });
    assert.equal(withFiles.secrets['kv-password/password'], OLD_PASSWORD);
    assert.equal(withFiles.secrets['kv-old-server/username'], 'copier');
  });

  it('names what is wrong with the address, a password or the master name', async () => {
    await using old = await OldSetup.create('valkey', ownLoopback());
    await old.sentinel(await old.server(PORT), 'another');
    await writeFile(join(old.dir, 'sentinel'), 'another\n');
    const sentinel = [`--from=${old.host}:${SENTINEL_PORT}`, `--sentinel-password-file=${join(old.dir, 'sentinel')}`];
    const cases = [
      [[`--from=${old.host}:${PORT + 1}`], OLD_PASSWORD, /Cannot reach .*ECONNREFUSED/],
      [sentinel, 'wrong', /:16380 refuses the password/],
      [[...sentinel, '--master-name=typo'], OLD_PASSWORD, /--master-name.*knows: mymaster/],
    ] as const;
    for (const [args, password, expected] of cases) {
      const { exitCode, stdout, stderr } = await run(args, password);
      assert.match(stderr, expected);
      assert.deepEqual([exitCode, stdout], [1, '']);
    }
    const { spec, secrets } = await migrate(sentinel);
    assert.deepEqual([spec.sentinel?.requirePassword, secrets['kv-old-server/sentinelPassword']], [false, 'another']);
  });
});
