import { createHash } from 'node:crypto';
import { AOF_DIR_NAME, AOF_NAME, SNAPSHOT_NAME } from '../volume/layout.ts';
import { clientRules, MANAGER_USER, NO_ACCESS } from './acl.ts';

/** Engine directives and their values. */
export type Settings = Readonly<Record<string, string>>;

export const DEFAULT_DATABASES = 16;

export interface ConfigRequest {
  readonly settings: Settings;
  readonly dir: string;
  readonly socket: string;
  readonly bind: string;
  readonly appendOnly: boolean;
  readonly managerPassword: string;
  readonly modulePaths?: readonly string[];
}

/** One word of the config file, whatever bytes it holds. */
function quote(value: string): string {
  const bytes = Buffer.from(value).toString('latin1');
  const escape = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return `"${bytes.replaceAll(/[^ !#-[\]-~]/g, escape)}"`;
}

export function renderConfig(request: ConfigRequest): string {
  const settings: Settings = {
    'repl-diskless-sync-delay': '0',
    ...request.settings,
    dir: request.dir,
    dbfilename: SNAPSHOT_NAME,
    appenddirname: AOF_DIR_NAME,
    appendfilename: AOF_NAME,
    appendonly: request.appendOnly ? 'yes' : 'no',
    // The engine would cut the file at any length that points past its end. Recovery tells a torn tail from damage.
    'aof-load-truncated': 'no',
    // The manager signals only an engine that takes no connection, and then cannot know what needs saving.
    'shutdown-on-sigterm': 'save',
    // The port opens later, once the state file says where writes go.
    port: '0',
    bind: request.bind,
    unixsocket: request.socket,
    unixsocketperm: '700',
    logfile: '',
  };
  const lines = Object.entries(settings).map(([name, value]) => {
    if (!/^[a-z][\w-]*$/.test(name)) throw new Error(`${JSON.stringify(name)} is not the name of a setting`);
    return `${name} ${quote(value)}`;
  });
  for (const path of request.modulePaths ?? []) lines.push(`loadmodule ${quote(path)}`);
  const managerHash = createHash('sha256').update(request.managerPassword).digest('hex');
  lines.push(`user default ${clientRules(NO_ACCESS).join(' ')}`);
  lines.push(`user ${MANAGER_USER} on #${managerHash} allkeys allchannels +@all`);
  return `${lines.join('\n')}\n`;
}
