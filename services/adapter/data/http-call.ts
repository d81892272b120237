/** A request and its answer as they went, secrets and all. */
export interface HttpCall {
  /** Such as `get`, `find` or `put`. */
  name: string;
  request: { method: string; url: URL; headers: HttpHeaders; body?: Buffer };
  /** Absent if none came. */
  answer?: { status: number; headers: HttpHeaders; body?: Buffer };
  milliseconds: number;
}

export type HttpHeaders = Record<string, string | string[] | undefined>;
