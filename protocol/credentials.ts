import { createHash } from 'node:crypto';

/**
 * The hashes that the engine checks passwords against.
 *
 * A Secret made from a file often ends in a line break. Applications that read the Secret send it and people who
 * type the password do not, so both spellings are accepted. An editor may also leave blank lines, spaces or a
 * byte-order mark, which nobody sees.
 */
export function passwordHashesOf(password: Buffer): string[] {
  const exact = password.toString('latin1');
  const visible = exact.replace(/^\xEF\xBB\xBF/, '').replace(/(?<![ \t\r\n])[ \t\r\n]+$/, '');
  const spellings = new Set([exact, exact.replace(/\r?\n$/, ''), visible]);
  spellings.delete('');
  return [...spellings].map((spelling) => createHash('sha256').update(spelling, 'latin1').digest('hex'));
}
