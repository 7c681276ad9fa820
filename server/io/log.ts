import { destination, pino, type Logger } from 'pino';

export type Log = Logger;

export function createLog(): Log {
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string): object => ({ level }) },
  };
  // Written at once, so that the reason for an exit is never lost with it.
  return pino(options, destination({ sync: true }));
}
