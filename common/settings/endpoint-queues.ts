import { ENDPOINT_NAME } from './endpoint.ts';
import { parsed } from './types.ts';

/** By an endpoint's name, its `AES_DIRECTION`, `AES_QUEUE` and `AES_REPLY_QUEUE` as they were written. */
export type EndpointQueues = Record<string, Record<string, string>>;

const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const isEntry = ([name, settings]: [string, unknown]): boolean =>
  ENDPOINT_NAME.test(name) && isObject(settings) && Object.values(settings).every((text) => typeof text === 'string');

export const endpointQueues = parsed(
  'JSON such as {"orders-in": {"AES_DIRECTION": "inbound", "AES_QUEUE": "orders"}}',
  (written) => {
    try {
      const listed: unknown = JSON.parse(written);
      return isObject(listed) && Object.entries(listed).every(isEntry) ? (listed as EndpointQueues) : undefined;
    } catch {
      return undefined;
    }
  },
);
