import assert from 'node:assert/strict';
import { it } from 'node:test';
import { bytesOf, parseQuantity } from './quantity.ts';

it('reads sizes as Kubernetes does', () => {
  const expected = {
    '1Gi': 1_073_741_824,
    '1.5Gi': 1_610_612_736,
    '1.1G': 1_100_000_000,
    '8.2M': 8_200_000,
    '.5Ki': 512,
    '1e9': 1_000_000_000,
    '1E': 1e18,
    '129k': 129_000,
    '1288490188800m': 1_288_490_189,
    '1Pi': 2 ** 50,
  };
  for (const [text, bytes] of Object.entries(expected)) assert.equal(bytesOf(text), bytes, text);
  assert.equal(bytesOf(4096), 4096);
});

it('reads nothing else', () => {
  for (const text of ['', '1gb', '1GB', '1K', '1 Gi', 'Gi', '1e', '1e3Ki', '1constructor']) {
    assert.equal(parseQuantity(text), undefined, text);
  }
  assert.throws(() => bytesOf('1gb'), /"1gb" is not a size/);
});
