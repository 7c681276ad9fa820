export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** A size for people to read, in the units that Kubernetes uses. */
export function formatBytes(bytes: number): string {
  if (bytes >= GiB) return `${Number((bytes / GiB).toFixed(1))}Gi`;
  if (bytes >= MiB) return `${Number((bytes / MiB).toFixed(1))}Mi`;
  if (bytes >= KiB) return `${Math.round(bytes / KiB)}Ki`;
  return `${bytes} bytes`;
}
