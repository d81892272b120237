import { describe, expect, test } from 'vitest';
import { lacks, run } from '../support/programs.ts';

async function chaos(...args) {
  const { code, stdout, stderr } = await run(process.execPath, ['bench/chaos/run.mjs', ...args]);
  expect(stdout, stderr).toContain('"broken"');
  return { code, ...JSON.parse(stdout) };
}

describe.skipIf(lacks('Linux', 'test -r /proc/self/environ'))('the crash harness', { timeout: 300_000 }, () => {
  test('every promise holds through a short run', async () => {
    const result = await chaos('--kills', '40', '--records', '3000');
    expect(Object.entries(result.broken).filter(([, count]) => count > 0)).toEqual([]);
    expect(result.code).toBe(0);
  });

  // A seed fixes the faults but not their timing, so one short run may miss the moment that shows a break.
  test.for([
    ['mark-early', ['lost', 'outOfOrder']],
    ['ack-early', ['lost', 'outOfOrder']],
    ['keep-repeats', ['duplicatesInQueue']],
  ])('it fails with %s', { timeout: 600_000 }, async ([broken, findings]) => {
    const isFound = (result) => findings.some((finding) => result.broken[finding] > 0);
    let result;
    for (const seed of ['1', '2', '3', '4']) {
      result = await chaos('--seed', seed, '--kills', '20', '--records', '3000', '--break', broken);
      if (isFound(result)) break;
    }
    expect([result.code, isFound(result)], JSON.stringify(result)).toEqual([1, true]);
  });
});
