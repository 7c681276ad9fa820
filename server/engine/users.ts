/** Commands that concern every user of applications, whichever users there are. */
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { isApplicationUser } from './acl.ts';
import { isRefusal, type EngineClient } from './client.ts';

export async function allUsers(client: EngineClient): Promise<string[]> {
  const names = await client.call('ACL', 'USERS');
  return Array.isArray(names) ? names.map(String) : [];
}

export async function applicationUsers(client: EngineClient): Promise<string[]> {
  return (await allUsers(client)).filter(isApplicationUser);
}

/** Closes the connections of these users. One that has not logged in counts as the default user's. */
export async function disconnect(client: EngineClient, users: readonly string[]): Promise<void> {
  const kill = async (user: string): Promise<void> => {
    try {
      await client.call('CLIENT', 'KILL', 'USER', user);
    } catch (error) {
      // A user that was removed a moment ago has lost its connections.
      if (!isRefusal(error) || !error.message.includes('No such user')) throw error;
    }
  };
  // That user goes first, or a connection could log in as a user whose turn is over.
  await Promise.all(users.toSorted((a, b) => Number(b === DEFAULT_USER) - Number(a === DEFAULT_USER)).map(kill));
}
