import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as fc from 'fast-check';
import { encode, parseCommand, ProtocolError } from './resp.ts';

const bytes = fc.uint8Array({ maxLength: 20 }).map((each) => Buffer.from(each).toString('latin1'));

it('reads a command of any bytes, and nothing of it until it is whole', async () => {
  const property = fc.property(
    fc.array(fc.oneof(bytes, fc.constant('\r\n$1')), { maxLength: 5 }),
    bytes,
    (words, next) => {
      const sent = encode({ array: words }, 2);
      for (let length = 0; length < sent.length; length++) assert.equal(parseCommand(sent.slice(0, length)), undefined);
      assert.deepEqual(parseCommand(sent + next), { words, length: sent.length });
    },
  );
  await fc.assert(property);
});

it('takes some of any input, waits for more, or calls it a protocol error', async () => {
  const pieces = fc.array(fc.oneof(fc.constantFrom('*', '$', '\r\n', '\n', '0', '1', '2', '-', ' '), bytes));
  const property = fc.property(pieces, (each) => {
    const input = each.join('');
    try {
      const command = parseCommand(input);
      return !command || (command.length > 0 && command.length <= input.length);
    } catch (error) {
      return error instanceof ProtocolError;
    }
  });
  await fc.assert(property, { numRuns: 1000 });
});
