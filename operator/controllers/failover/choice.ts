/** What an election comes to: a member, or a wait that the status explains. */
import { bestOf, furthestOf } from './candidates.ts';
import { forceCommand } from './forced.ts';
import { namesOf, peerNamed, type Answering, type View } from './observed-state.ts';

export interface Wait {
  readonly waitingFor: string;
  readonly needsDecision?: true;
}

export type Choice = Answering | Wait;

export function withForce(view: View, fact: string): Wait {
  const way = `make sure that no former primary runs, and accept the loss with: ${forceCommand(view)}`;
  return { waitingFor: `${fact} If that cannot happen, ${way}` };
}

/** A wait that no timeout ends. */
export function blocked(view: View, fact: string): Wait {
  return { ...withForce(view, fact), needsDecision: true };
}

export function chooseAmong(view: View, members: readonly Answering[]): Choice {
  return (
    bestOf(view, furthestOf(view, members)) ??
    blocked(view, 'The member with the latest data is stopping or failing. It must come back.')
  );
}

/** The pods whose claims may hold data. */
export function claimHoldersOf({ peers, instances }: View): string[] {
  return namesOf(peers.filter(({ ordinal, hasVolume }) => ordinal === 0 || (hasVolume && ordinal < instances)));
}

/** A load ends by itself. */
export function awaitLoad(view: View, names: readonly string[]): Wait {
  const areLoading = names.every((name) => peerNamed(view, name)?.answer?.state === 'starting');
  return (areLoading ? withForce : blocked)(view, `${names.join(', ')} may have the latest data, and must load it.`);
}
