import type { FastifyInstance } from 'fastify';
import type { TestResult } from '../../common/contracts/site-status.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { change } from '../access/needs.ts';
import type { Notices } from '../notices/notices.ts';
import { described } from './operator-api.ts';
import { object } from './schemas.ts';

const string = { type: 'string' };
const result = object({ channel: string, to: string, sent: { type: 'boolean' }, problem: string });

/** `notices` is absent where the site has none. */
export function addNoticesApi(api: FastifyInstance, notices: Notices | undefined): void {
  api.post(
    '/v1/notices/test',
    {
      config: change('test notices'),
      schema: described('Send a test notice by each channel', object({ results: { type: 'array', items: result } })),
    },
    async (): Promise<{ results: TestResult[] }> => {
      if (!notices) {
        throw new ApiError(
          409,
          'This site sends no notices. Set AES_NOTIFY_URL, or AES_NOTIFY_MAIL and AES_SMTP_URL, and start it again.',
        );
      }
      const results = await notices.test();
      if (!results) throw new ApiError(503, 'The supervisor is still starting. Try again in a moment.');
      return { results };
    },
  );
}
