import { isIP } from 'node:net';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface GivenAddress {
  readonly host: string;
  readonly port?: number;
  readonly tls: boolean;
  readonly username?: string;
}

export function spell({ host, port }: Address): string {
  return isIP(host) === 6 ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127\.[\d.]+|::1)$/.test(host);
}

/** An error never quotes the text, which may hold a password. */
export function parseAddress(flag: string, text: string, instead = '--secret or --password-file'): GivenAddress {
  const bare = text.replace(/^(svc|services?)\//, '');
  const spelled = bare.includes('://') ? bare : `redis://${isIP(bare) === 6 ? `[${bare}]` : bare}`;
  const url = URL.canParse(spelled) ? new URL(spelled) : undefined;
  if (url?.password || url?.search) {
    throw new Error(`${flag} may hold no password, since others can see arguments. Use ${instead}.`);
  }
  const host = url?.hostname.replace(/^\[(.*)]$/, '$1').toLowerCase() ?? '';
  const isHost = isIP(host) !== 0 || /^[a-z\d][\w.-]{0,252}$/.test(host);
  if (
    !url ||
    !isHost ||
    !/^(redis|valkey)s?:$/.test(url.protocol) ||
    !/^(\/\d*)?$/.test(url.pathname) ||
    url.port === '0'
  ) {
    throw new Error(`${flag} takes an address such as redis-master, redis.old.svc:26379 or rediss://example.com:6380.`);
  }
  return {
    host,
    port: url.port === '' ? undefined : Number(url.port),
    tls: /^(redis|valkey)s:$/.test(url.protocol),
    username: decodeURIComponent(url.username) || undefined,
  };
}
