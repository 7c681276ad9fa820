/** The program of the server container: the instance manager or, when the manager forks it, its scanner. */
import { setFlagsFromString } from 'node:v8';

// Any member of the volume's group can take over the files, so the pod's user may change.
process.umask(0o007);

if (process.send) {
  await import('./scanner/child.ts');
} else {
  // The optimising compilers would add 15 MiB to a process that mostly waits. Only the scanner needs their speed.
  for (const flag of ['--no-turbofan', '--no-maglev', '--optimize-for-size']) setFlagsFromString(flag);
  await import('./main.ts');
}
