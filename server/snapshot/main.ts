/**
 * Prints a fresh snapshot, for `kubectl pkv export`. It stands in for `valkey-cli --rdb -`, which cannot ask Valkey 9
 * for its own format. Its arguments are the engine's socket and a user, whose password is in REDISCLI_AUTH.
 */
import { findEngine } from '../engine/binary.ts';
import { streamSnapshot } from '../engine/snapshot-stream.ts';
import { messageOf } from '../io/errors.ts';

function write(chunk: Buffer): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(chunk, (error) => (error ? reject(error) : resolve())));
}

// A reader that has gone also fails the write.
process.stdout.on('error', () => {});
try {
  const [socket = '', user = ''] = process.argv.slice(2);
  const password = process.env['REDISCLI_AUTH'] ?? '';
  const bytes = await streamSnapshot({ engine: await findEngine('valkey'), socket, user, password, write });
  process.stderr.write(`Transfer finished with success after ${bytes} bytes\n`);
} catch (error) {
  process.stderr.write(`${messageOf(error)}\n`);
  process.exitCode = 1;
}
