import { MAX_MESSAGE_SIZE } from './conventions.ts';
import { MAX_PAGE } from './queue-api.ts';

// JSON schemas of the requests about queues, which the broker and the supervisor both take.

const key = { type: 'string', pattern: '^[0-9]{1,16}$' } as const;
const id = { type: 'string', minLength: 1, maxLength: 1100 } as const;

export const queueParams = {
  type: 'object',
  properties: { queue: { type: 'string', description: 'Such as `orders` or `orders.dead`.' }, key },
} as const;

export const pageQuery = {
  type: 'object',
  properties: {
    after: { ...key, description: 'The `next` of the page before.' },
    limit: { type: 'integer', minimum: 1, maximum: MAX_PAGE, default: 50 },
    id: { ...id, description: 'Only messages with this id.' },
    businessKey: { ...id, description: 'Without `id`: only messages with this business key.' },
  },
} as const;

export const selectionBody = {
  type: 'object',
  properties: {
    keys: { type: 'array', items: key, minItems: 1, maxItems: MAX_PAGE },
    id,
    all: { const: true, description: 'With another broker, which has no keys.' },
    run: { type: 'string', maxLength: 100, description: 'With another broker: the `run` of the answer before.' },
    body: { type: 'string', description: 'The new text, for the replay of one message.' },
    force: { type: 'boolean', description: 'Also replay what would come after a newer message of its business key.' },
  },
  oneOf: [{ required: ['keys'] }, { required: ['id'] }, { required: ['all'] }],
} as const;

/** JSON may take several bytes for one of the message's. */
export const SELECTION_LIMIT = 3 * MAX_MESSAGE_SIZE;
