import { afterAll, beforeAll, describe } from 'vitest';
import { broker as startBroker } from '../../support/parts.ts';
import { cleanups } from '../../support/programs.ts';
import { memorySuite } from './memory-suite.ts';

const cleanup = cleanups();
let broker;
beforeAll(async () => {
  broker = await startBroker({}, cleanup);
});
afterAll(cleanup.run);

describe('memory', () => memorySuite(() => broker));
