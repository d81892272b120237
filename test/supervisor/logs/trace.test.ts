import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Trace } from '../../../supervisor/logs/trace.ts';
import { memoryLog } from '../../support/parts.ts';
import { tempFolder } from '../../support/programs.ts';

test('the trace stays within its size, keeps the newest, and survives a cut line', async () => {
  const folder = tempFolder();
  const add = (trace, n) => {
    trace.add({
      time: new Date().toISOString(),
      level: 'info',
      name: 'out',
      event: 'published',
      id: `out:${n}:ab`,
      msg: 'x'.repeat(100),
    });
    trace.flush();
  };
  const first = new Trace(folder, 40_000, memoryLog().log);
  for (let n = 0; n < 1000; n++) add(first, n);
  const files = readdirSync(join(folder, 'trace')).map((name) => join(folder, 'trace', name));
  expect(files.reduce((sum, file) => sum + statSync(file).size, 0)).toBeLessThanOrEqual(40_000);
  for (const file of files) writeFileSync(file, '{"time":"cut', { flag: 'a' });

  const second = new Trace(folder, 40_000, memoryLog().log);
  add(second, 1000);
  const found = await Promise.all(['0', '999', '1000'].map(async (id) => (await second.find(id, 0, 10)).total));
  expect(found).toEqual([0, 1, 1]);
});
