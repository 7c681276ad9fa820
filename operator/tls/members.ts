import type { Observation } from '../instance/observation.ts';
import type { Contact } from '../instance/reports.ts';

export function contactsOf({ contact }: Observation): Contact[] {
  return [contact];
}
