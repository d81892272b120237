import { ApiError } from '../../common/http/api-client.ts';

/** A part does not take the supervisor's token. Passed on as a 401, it would tell operators that theirs is wrong. */
export class TokenRefused extends ApiError {
  constructor(part: string) {
    super(502, `${part} refuses the supervisor's token (restart the one that has the old token)`);
  }
}

/** For the `catch` of a call to a part. */
export function blameToken(part: string): (error: ApiError) => never {
  return (error) => {
    throw error.status === 401 ? new TokenRefused(part) : error;
  };
}
