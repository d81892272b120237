import { describe, expect, test } from 'vitest';
import { lacks, run } from '../support/programs.ts';

/** `broken` names what was found, as `<link>.<promise>`. */
async function chaos(...args) {
  const { code, stdout, stderr } = await run(process.execPath, ['bench/chaos/run.mjs', ...args]);
  expect(stdout, stderr).toContain('"verdicts"');
  const broken = Object.entries(JSON.parse(stdout).verdicts).flatMap(([link, verdict]) =>
    Object.keys(verdict.broken)
      .filter((promise) => verdict.broken[promise] !== 0)
      .map((promise) => `${link}.${promise}`),
  );
  return { code, broken, stdout };
}

describe.skipIf(lacks('Linux', 'test -r /proc/self/environ'))('the crash harness', { timeout: 900_000 }, () => {
  test('every promise holds through a short run', async () => {
    const { code, broken, stdout } = await chaos('--kills', '40', '--records', '3000');
    expect([code, broken], stdout).toEqual([0, []]);
  });

  // Breaks share a run where each shows in a way that the others cannot cause.
  test.for([
    { links: 'outbox', steps: 'SEND', findings: { 'mark-early': /outbox.(lost|outOfOrder)/ } },
    {
      links: 'outbox',
      steps: 'put,mark',
      findings: { 'ack-early': /outbox.(lost|outOfOrder)/, 'keep-repeats': /outbox.duplicatesInQueue/ },
    },
    {
      links: 'changes',
      steps: 'RECEIPT,put done',
      findings: {
        'no-overlap': /changes.skipped/,
        'forget-doubts': /changes.duplicatesInQueue/,
        'no-find-after-crash': /changes.madeTwice/,
      },
    },
    {
      links: 'push,batches',
      steps: 'answer,ACK',
      findings: {
        'answer-early': /push.lost/,
        'ignore-push-ids': /push.duplicatesInQueue/,
        'drop-refused-batch': /batches.lost/,
        'hide-gaps': /history.missingOutsideGaps/,
      },
    },
  ])('it finds what is broken in $links, with faults at $steps', async ({ links, steps, findings }) => {
    let unfound = Object.keys(findings);
    // A seed fixes the faults but not their timing, so one short run may miss the moment that shows a break.
    for (let seed = 1; seed <= 8 && unfound.length > 0; seed++) {
      const options = { seed, links, steps, kills: 12, records: 1500, break: unfound.join() };
      const { code, broken } = await chaos(...Object.entries(options).map(([name, value]) => `--${name}=${value}`));
      if (broken.length > 0) expect(code).toBe(1);
      unfound = unfound.filter((name) => !broken.some((finding) => findings[name].test(finding)));
    }
    expect(unfound).toEqual([]);
  });
});
