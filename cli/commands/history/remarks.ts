import type { GapView } from '../../../common/contracts/history-api.ts';
import { localTime, note } from '../../output.ts';

export const FORCE_OPTION = ['--force', 'also what would come after a newer message of its key'] as const;

/** Says why each message was not replayed, discarded or resent. */
export function noteLeft(skipped: { id: string; reason: string; needsForce?: boolean }[]): void {
  for (const { id, reason } of skipped) note(`left ${id}: ${reason}`);
  if (skipped.some(({ needsForce }) => needsForce)) {
    note('An older message may overwrite a newer one at the target. To send it all the same, add --force.');
  }
}

export function gapsIn(gaps: GapView[], range: { from: string; to: string }): GapView[] {
  return gaps.filter(({ from, to }) => to >= range.from && from <= range.to);
}

export function gapInWords({ endpoint = 'the site', from, to, reason }: GapView): string {
  return `The history of ${endpoint} has a gap from ${localTime(from)} to ${localTime(to)}: ${reason}.`;
}
