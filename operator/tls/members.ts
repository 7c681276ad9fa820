import { membersOf, type Observation } from '../instance/observation.ts';
import type { Contact } from '../instance/reports.ts';

export function contactsOf(seen: Observation): Contact[] {
  return membersOf(seen).map(({ contact }) => contact);
}
