/** What an election comes to: a member, or a wait that the status explains. */
import { bestOf, furthestOf } from './candidates.ts';
import { forceCommand } from './forced.ts';
import { namesOf, peerNamed, type Answering, type ObservedState } from './observed-state.ts';

export interface Wait {
  readonly waitingFor: string;
  readonly needsDecision?: true;
}

export type Choice = Answering | Wait;

export function withForce(observed: ObservedState, fact: string): Wait {
  const advice = `make sure that no former primary runs, and accept the loss with: ${forceCommand(observed)}`;
  return { waitingFor: `${fact} If that cannot happen, ${advice}` };
}

/** A wait that no timeout ends. */
export function blocked(observed: ObservedState, fact: string): Wait {
  return { ...withForce(observed, fact), needsDecision: true };
}

export function chooseAmong(observed: ObservedState, members: readonly Answering[]): Choice {
  return (
    bestOf(observed, furthestOf(observed, members)) ??
    blocked(observed, 'The member with the latest data is stopping or failing. It must come back.')
  );
}

/** The pods whose claims may hold data. */
export function claimHoldersOf({ peers, instances }: ObservedState): string[] {
  return namesOf(peers.filter(({ ordinal, hasVolume }) => ordinal === 0 || (hasVolume && ordinal < instances)));
}

/** A load ends by itself. */
export function awaitLoad(observed: ObservedState, names: readonly string[]): Wait {
  const areLoading = names.every((name) => peerNamed(observed, name)?.answer?.state === 'starting');
  return (areLoading ? withForce : blocked)(
    observed,
    `${names.join(', ')} may have the latest data, and must load it.`,
  );
}
