import assert from 'node:assert/strict';
import type { Redis } from 'ioredis';
import type { Finding } from '../../../protocol/manager.ts';
import type { Manager } from './manager.ts';
import { parseScrape, scrapeText } from './scrape.ts';

/** Waits for a refusal, while the pod stays Ready for its readers. It must be the only one, and be in the metrics. */
export async function untilRefusing(manager: Manager, reason: string): Promise<Finding> {
  const { serving, refusals = [] } = await manager.until(
    (now) => !!now.refusals?.some((each) => each.reason === reason),
  );
  assert.deepEqual([serving.ok, ...refusals.map((each) => each.reason)], [true, reason]);
  assert.equal(parseScrape(await scrapeText(manager))[`persistentkv_refusing{reason="${reason}"}`], 1);
  return refusals[0] ?? assert.fail();
}

export async function untilAccepting(manager: Manager): Promise<void> {
  await manager.until(({ serving, refusals }) => serving.ok && refusals?.length === 0);
}

/** Connects until the engine refuses. */
export async function takeEverySlot(manager: Manager): Promise<Redis[]> {
  const clients: Redis[] = [];
  for (;;) {
    try {
      const client = await manager.connect();
      await client.ping();
      clients.push(client);
    } catch {
      return clients;
    }
  }
}
