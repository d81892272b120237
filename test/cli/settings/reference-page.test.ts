import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { GROUPS, settingsPage } from '../../../cli/settings/reference-page.ts';
import { catalogue } from '../../../common/settings/catalogue.ts';
import { root } from '../../support/programs.ts';

test('docs/settings.md is what the declarations give', () => {
  expect(readFileSync(join(root, 'docs/settings.md'), 'utf8'), 'run "npm run docs:settings"').toBe(settingsPage());
});

test('every setting has a row', () => {
  const rows = [...settingsPage().matchAll(/^\| `(\w+)`/gm)].map(([, name]) => name);
  expect(new Set(rows)).toEqual(new Set(catalogue.keys()));
});

test('a setting that no group has is an error', () => {
  expect(() => settingsPage(GROUPS.filter(([heading]) => heading !== 'Demo'))).toThrow(
    /no group has AES_DEMO_INTERVAL/,
  );
});
