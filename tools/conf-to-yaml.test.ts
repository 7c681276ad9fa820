import assert from 'node:assert/strict';
import { mkdtempDisposable, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { parse } from 'yaml';
import { ROOT } from './checkout.ts';

const CONF = String.raw`# A comment
TIMEOUT   300
	notify-keyspace-events 'Ex'
proc-title-template "{title} {listen-addr}"
locale-collate ''
lazyfree-lazy-expire yes
client-output-buffer-limit normal 0 0 0
client-output-buffer-limit pubsub 32mb 8mb 60
rename-command KEYS ""
ignore-warnings 'a"b\c'
`;

for (const [name, end] of Object.entries({ LF: '\n', CRLF: '\r\n' })) {
  it(`the manual's command turns a redis.conf with ${name} line ends into spec.config`, async () => {
    const page = await readFile(join(ROOT, 'docs/engine-settings.md'), 'utf8');
    const command = /^awk .*? redis\.conf$/ms.exec(page)?.[0] ?? assert.fail('The page has no such command.');
    await using folder = await mkdtempDisposable(join(tmpdir(), 'conf-'));
    await writeFile(join(folder.path, 'redis.conf'), CONF.replaceAll('\n', end));
    const { stdout } = await execa('sh', ['-c', command], { cwd: folder.path });
    assert.deepEqual(parse(stdout, { version: '1.1' }), {
      config: {
        timeout: '300',
        'notify-keyspace-events': 'Ex',
        'proc-title-template': '{title} {listen-addr}',
        'locale-collate': '',
        'lazyfree-lazy-expire': 'yes',
        'client-output-buffer-limit': ['normal 0 0 0', 'pubsub 32mb 8mb 60'],
        'rename-command': 'KEYS ""',
        'ignore-warnings': String.raw`a"b\c`,
      },
    });
  });
}
