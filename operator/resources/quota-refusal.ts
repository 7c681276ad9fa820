/** The API server's words when a ResourceQuota has no room for a pod. */
const EXCEEDED =
  /exceeded quota: (?<quota>\S+), requested: (?<requested>\S+), used: (?<used>\S+), limited: (?<limited>\S+)/;

/** Says that a quota is used up, and what to do. Any other refusal stays as it is. `fields` size the pod. */
export function explainQuota(refusal: string, fields: string): string {
  const { quota, requested, used, limited } = EXCEEDED.exec(refusal)?.groups ?? {};
  if (quota === undefined) return refusal;
  return (
    `ResourceQuota ${quota} is used up (exceeded quota: the pod needs ${requested}, with ${used} of ${limited} in ` +
    `use). Raise the quota, stop other pods, or lower ${fields}.`
  );
}
