import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../common/package.ts';
import { settingsPage } from './reference-page.ts';

writeFileSync(join(packageRoot, 'docs/settings.md'), settingsPage());
