import * as z from 'zod';
import { duration, secondsOf } from '../duration.ts';

export const objectives = z.object({
  rpo: duration(
    'The acknowledged writes that a crash or a power cut may lose. It says nothing of a lost volume. Unless ' +
      'lostVolumeRpo is set, an archive that lags by more raises an alert.',
    '0s',
  ).optional(),
  lostVolumeRpo: duration(
    "The acknowledged writes that may be lost with the primary's volume, given the replicas, the archive and the " +
      'backups. An archive that lags by more raises an alert.',
    '1s',
  ).optional(),
  rto: duration('How long loading the data may take: after a crash, and from a backup in a drill.', '1ms').optional(),
  forkPause: duration('How long a fork may keep clients waiting.', '1us').optional(),
});

function bound(description: string): z.ZodOptional<z.ZodNumber> {
  return z.number().optional().describe(`${description} Absent if there is no limit.`);
}

function volumeExposure(description: string): z.ZodObject<typeof volumeExposureShape> {
  return z.object(volumeExposureShape).describe(description);
}

const volumeExposureShape = {
  seconds: bound('At most this many seconds of acknowledged writes.'),
  from: z
    .enum(['Replica', 'Archive', 'Backup', 'Source', 'Nothing'])
    .describe(
      'Where the data would come back from. Source: a standby copies it again. Nothing: all of it would be lost.',
    ),
};

export const exposureStatus = z
  .object({
    crash: z
      .object({ seconds: bound('At most this many seconds of acknowledged writes.') })
      .describe('A crash or a power cut. It is compared with objectives.rpo.'),
    lostVolume: volumeExposure("The loss of the primary's volume. It is compared with objectives.lostVolumeRpo."),
    allVolumesLost: volumeExposure('The loss of the volumes of all pods.'),
  })
  .describe('The most that each kind of failure would lose.');
export type Exposure = z.infer<typeof exposureStatus>;
export type VolumeExposure = Exposure['lostVolume'];

/** Whether `rpo` alone would mislead: a lost volume would lose more, and no objective of its own allows for that. */
export function isRpoForCrashOnly(
  { rpo, lostVolumeRpo }: z.infer<typeof objectives>,
  lostVolume: VolumeExposure | undefined,
): boolean {
  return rpo !== undefined && lostVolumeRpo === undefined && (lostVolume?.seconds ?? Infinity) > secondsOf(rpo);
}
