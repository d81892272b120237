import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Overrides } from '../../../supervisor/fleet/overrides.ts';
import { tempFolder } from '../../support/programs.ts';

test("the supervisor's data in a newer format is refused untouched", () => {
  const stored = '{"format":2,"orders":{}}';
  const folder = tempFolder({ 'orders.json': stored });
  expect(() => new Overrides(folder)).toThrow(/has format 2, and this release reads up to 1/);
  expect(readFileSync(join(folder, 'orders.json'), 'utf8')).toBe(stored);
});
