import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Overrides } from '../../../supervisor/fleet/overrides.ts';
import { tempFolder } from '../../support/programs.ts';

test("the supervisor's data in a newer format is refused untouched", () => {
  const stored = '{"format":3,"orders":{}}';
  const folder = tempFolder({ 'orders.json': stored });
  expect(() => new Overrides(folder)).toThrow(/has format 3, and this release reads up to 2/);
  expect(readFileSync(join(folder, 'orders.json'), 'utf8')).toBe(stored);
});
