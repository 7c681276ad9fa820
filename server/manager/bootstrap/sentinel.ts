/** Asks a Sentinel where its primary is. */
import type { Redis } from 'ioredis';
import { messageOf } from '../../io/errors.ts';
import { isLoginRefusal } from './connection.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Primary extends Address {
  /** The Sentinel may be about to name another. */
  readonly isInDoubt: boolean;
}

class UnknownMaster extends Error {}

function wordsOf(reply: unknown): string[] {
  return Array.isArray(reply) ? reply.map(String) : [];
}

function fieldOf(reply: unknown, name: string): string {
  const words = wordsOf(reply);
  return words.find((_, at) => at % 2 === 1 && words[at - 1] === name) ?? '';
}

export async function askSentinel(sentinel: Redis, masterName: string): Promise<Primary> {
  // During a failover, only this command already names the promoted replica.
  const [host, port] = wordsOf(await sentinel.call('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', masterName));
  if (host === undefined) {
    const masters = await sentinel.call('SENTINEL', 'MASTERS');
    const names = (Array.isArray(masters) ? masters : []).map((master) => fieldOf(master, 'name'));
    throw new UnknownMaster(
      `has no primary named ${masterName}, but knows: ${names.slice(0, 10).join(', ') || 'none'}`,
    );
  }
  const flags = fieldOf(await sentinel.call('SENTINEL', 'MASTER', masterName), 'flags');
  return { host, port: Number(port), isInDoubt: /[so]_down|failover_in_progress/.test(flags) };
}

/** To follow the Sentinel's address, in a sentence. */
export function explainSentinelError(error: unknown): string {
  const message = messageOf(error).replace(/\.$/, '');
  if (error instanceof UnknownMaster) return message;
  if (/unknown command/.test(message)) return "is an ordinary server, and a Sentinel's port is usually 26379";
  if (isLoginRefusal(error)) return `refuses the login, so its password belongs in the Secret's key sentinelPassword`;
  return `gives no answer (${message})`;
}
