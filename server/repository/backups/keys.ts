import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../io/failure.ts';
import { namesIn } from '../../io/files.ts';

export interface Keys {
  /** With the recipient of each identity. */
  readonly recipients: readonly string[];
  readonly identities: readonly string[];
  /** The recipients whose identity is here. */
  readonly readable: readonly string[];
}

/** Reads a mounted Secret. A line that is no key is refused, since a recipient left out could not read the backup. */
export async function readKeys(dir: string): Promise<Keys> {
  const recipients = new Set<string>();
  const identities: string[] = [];
  const readable: string[] = [];
  // The kubelet's own entries start with two dots.
  const names = (await namesIn(dir)).filter((name) => !name.startsWith('..'));
  for (const name of names.toSorted()) {
    const lines = (await readFile(join(dir, name), 'utf8')).split(/\r\n?|\n/).map((line) => line.trim());
    for (const [index, line] of lines.entries()) {
      if (line === '' || line.startsWith('#')) continue;
      const recipient = await recipientOf(line, `Line ${index + 1} of ${name}`);
      recipients.add(recipient);
      if (recipient === line) continue;
      identities.push(line);
      readable.push(recipient);
    }
  }
  return { recipients: [...recipients], identities, readable };
}

async function recipientOf(line: string, place: string): Promise<string> {
  const { Encrypter, identityToRecipient } = await import('age-encryption');
  try {
    if (line.startsWith('AGE-SECRET-KEY-')) return await identityToRecipient(line);
    new Encrypter().addRecipient(line);
    return line;
  } catch {
    // The library's error may quote the line, which may be a secret.
    const what = `${place} in the encryption Secret is neither an age recipient (age1…) nor an identity`;
    throw new Failure('InvalidKey', `${what}. Put the output of age-keygen in the Secret.`);
  }
}
