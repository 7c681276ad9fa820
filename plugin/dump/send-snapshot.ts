import { ENGINE_SOCKET, MOUNTS } from '../../protocol/manager.ts';
import { BACKUP_USER, SNAPSHOT_PROGRAM } from '../../protocol/transfer.ts';
import { engineProgram } from '../cluster/exec.ts';

/**
 * A script that reads the instance's token and prints a snapshot. The engine's fork writes straight to the socket, so
 * the data volume may be full. The image of the first release lacks our program, and its engines do not need it.
 */
export const SEND_SNAPSHOT = `read -r token; export REDISCLI_AUTH="$token"
if [ -f "$1" ]; then exec node --max-semi-space-size=1 "$1" "$2" ${BACKUP_USER}; fi
exec ${engineProgram('cli')} -s "$2" --user ${BACKUP_USER} --rdb -`;

export const SEND_SNAPSHOT_ARGS: readonly string[] = [SNAPSHOT_PROGRAM, `${MOUNTS.run}/${ENGINE_SOCKET}`];
