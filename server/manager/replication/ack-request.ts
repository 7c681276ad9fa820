import { connect } from 'node:net';
import { MANAGER_USER } from '../../engine/acl.ts';
import type { Engine } from '../../engine/launch.ts';

/**
 * Makes a replica confirm its offset to its primary now. By itself it does so once a second, and an idle primary pings
 * once a second, so the proof that renews a lease could be 2.4 s old.
 *
 * The command has no reply, which would put the manager's own connection out of step. It may fail unseen.
 */
export function requestAck({ socket: path, managerPassword }: Engine): Promise<void> {
  const socket = connect(path).on('error', () => {});
  socket.resume().write(`AUTH ${MANAGER_USER} ${managerPassword}\r\nREPLCONF GETACK *\r\nQUIT\r\n`);
  return new Promise((resolve) => socket.once('close', () => resolve()));
}
