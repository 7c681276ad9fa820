import assert from 'node:assert/strict';
import { Socket } from 'node:net';
import { it } from 'node:test';
import { MIB } from '../../../crds/quantity.ts';
import { Clients, maxClientsFor } from './clients.ts';

it('has room for as many connections as the manual says', () => {
  const limits = [256 * MIB, 1024 * MIB, 4096 * MIB, undefined];
  assert.deepEqual(
    limits.map((limit) => `${maxClientsFor(limit, false)} ${maxClientsFor(limit, true)}`),
    ['247 61', '1139 284', '4096 1193', '4096 4096'],
  );
});

it('closes a connection that has not logged in within 10 s, where a password is needed', () => {
  const isClosed = (now: number, user: string | undefined, isNeeded: boolean) => {
    const clients = new Clients();
    const { socket, session } = clients.add(new Socket(), 0) ?? assert.fail();
    session.user = user;
    clients.closeThoseNotLoggedIn({ requiresPassword: () => isNeeded }, now);
    return socket.destroyed;
  };
  assert.ok(isClosed(10_001, undefined, true));
  assert.ok(!isClosed(9999, undefined, true));
  assert.ok(!isClosed(10_001, 'app', true));
  assert.ok(!isClosed(10_001, undefined, false));
});
