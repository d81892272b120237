import { afterAll, beforeAll, describe } from 'vitest';
import { brokerProcess } from '../../support/brokers.ts';
import { cleanups } from '../../support/programs.ts';
import { flowSuite } from './link-suite.ts';

const cleanup = cleanups();
let broker;
beforeAll(async () => {
  broker = await brokerProcess('built-in', cleanup);
});
afterAll(cleanup.run);

describe('SOAP', () => flowSuite(() => broker, 'soap'));
describe('HTTP', () => flowSuite(() => broker, 'http'));
describe('SOAP, with the broker over WebSocket', () =>
  flowSuite(
    () => ({ ...broker, env: { ...broker.env, AES_BROKER_URL: `ws://127.0.0.1:${broker.port + 1}/ws` } }),
    'soap',
  ));
