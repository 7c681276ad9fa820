/** What the operator's process has used, read in its own container. */
import { eventually } from '../../support/eventually.ts';
import { leader, system } from '../../support/operator.ts';
import { cpuSecondsIn } from '../figures.ts';

export interface Usage {
  readonly peakMiB: number;
  readonly residentMiB: number;
  readonly cpuSeconds: number;
  readonly receivedMiB: number;
}

export async function usageOfOperator(): Promise<Usage> {
  const pod = (await eventually('an operator to lead', leader)).metadata?.name ?? '';
  const text = await system.exec(pod, 'operator', ['cat', '/proc/1/stat', '/proc/1/status', '/proc/1/net/dev']);
  const field = (name: string): number => Number(new RegExp(String.raw`^ *${name}:\s*(\d+)`, 'm').exec(text)?.[1]);
  return {
    peakMiB: field('VmHWM') / 1024,
    residentMiB: field('VmRSS') / 1024,
    cpuSeconds: cpuSecondsIn(text),
    receivedMiB: field('eth0') / 2 ** 20,
  };
}
