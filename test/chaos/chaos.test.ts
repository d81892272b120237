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

  test.for([
    ['mark-early', 'lost'],
    ['ack-early', 'lost'],
    ['keep-repeats', 'duplicatesInQueue'],
  ])('it fails with %s', async ([broken, finding]) => {
    const result = await chaos('--kills', '20', '--records', '3000', '--break', broken);
    expect([result.code, result.broken[finding] > 0]).toEqual([1, true]);
  });
});
