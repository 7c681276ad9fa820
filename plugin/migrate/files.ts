/** A setup, as its redis.conf and its ACL file describe it. */
import { basename } from 'node:path';
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { defaultUserWith, parseUsers, userLineOf, type UserLine } from './acl.ts';
import { filesNamedBy, readDirectives, type Directive } from './includes.ts';
import type { OldSetup, Setting } from './old-setup.ts';
import { readLines, textOf } from './text-file.ts';

export interface FileSetup extends OldSetup {
  readonly requirePass: Buffer | undefined;
}

const REPEATING = new Set(['save', 'client-output-buffer-limit']);
const READ_APART = new Set(['user', 'include', 'rename-command', 'loadmodule']);

function settingsOf(directives: readonly Directive[]): Map<string, Setting> {
  const settings = new Map<string, Setting>();
  for (const { name, args, where } of directives.filter((directive) => !READ_APART.has(directive.name))) {
    const value = textOf(args.join(' '));
    // `save ""` takes back the lines before it.
    const earlier = REPEATING.has(name) && value !== '' ? settings.get(name)?.value : undefined;
    settings.set(name, { value: earlier ? `${earlier} ${value}` : value, where });
  }
  return settings;
}

function requirePassOf(directive: Directive | undefined): Buffer | undefined {
  if (directive && directive.args.length > 1) {
    throw new Error(`${directive.where}: requirepass takes one word. Put a password with spaces in quotes.`);
  }
  return directive?.args[0] ? Buffer.from(directive.args[0], 'latin1') : undefined;
}

/** A copy that has failed leaves such a file. */
function emptyError(path: string, what: string): Error {
  return new Error(`${path} holds no ${what}. Check that it was copied whole.`);
}

export async function readFiles(configs: readonly string[], aclFile: string | undefined): Promise<FileSetup> {
  const directives = await readDirectives(configs);
  if (configs.length > 0 && directives.length === 0) throw emptyError(configs.join(', '), 'settings');
  const named = (name: string): Directive[] => directives.filter((directive) => directive.name === name);
  const [sentinel] = named('sentinel');
  if (sentinel) {
    throw new Error(`${sentinel.where}: this is a Sentinel's file. Give the primary's file, and --master-name.`);
  }
  const notes = named('include').map(
    ({ where, args }) => `${where} includes ${textOf(args.join(' '))}, which is not here. Pass it with --config.`,
  );

  const lines: UserLine[] = named('user').map(({ args, where }) => ({ words: ['user', ...args], where }));
  const namesAclFile = named('aclfile').findLast(({ args }) => args[0] !== '');
  const aclPath = aclFile ?? (namesAclFile && filesNamedBy(namesAclFile)[0]);
  if (aclPath !== undefined) lines.push(...(await readLines(aclPath)).map(userLineOf));
  else if (namesAclFile) {
    notes.push(`${namesAclFile.where} names an ACL file that is not here, so its users are missing. Pass --acl-file.`);
  }
  if (aclFile !== undefined && lines.length === 0) throw emptyError(aclFile, 'users');
  const { users, passwords } = parseUsers(lines);
  const requirePass = requirePassOf(named('requirepass').at(-1));
  if (!users.some(({ name }) => name === DEFAULT_USER)) users.unshift(defaultUserWith(requirePass));

  const renames = named('rename-command').map(({ args: [command = '', to], where }) => {
    if (to === undefined || !/^[a-z_]+$/i.test(command)) {
      throw new Error(`${where}: rename-command takes a command and its new name, or "". Correct the line.`);
    }
    // The new name serves as a password.
    if (to !== '') notes.push(`${where}: ${command.toUpperCase()} cannot have another name. It is denied instead.`);
    return command.toLowerCase();
  });
  return {
    settings: settingsOf(directives),
    users,
    passwords: [...(requirePass ? [requirePass] : []), ...passwords],
    disabledCommands: renames,
    modules: named('loadmodule').map(({ args }) => basename(textOf(args[0] ?? ''), '.so')),
    requirePass,
    notes,
  };
}
