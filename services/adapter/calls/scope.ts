import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { type Reading, readMessage, textOf } from '../data/document.ts';
import type { Json } from '../data/json.ts';
import type { Message, SourceRecord } from '../data/message.ts';
import { atOnce } from '../data/slices.ts';
import type { Scope, Variables } from '../protocols/service.ts';

export function scopeOf(settings: EndpointSettings, subject: () => Json | undefined, variables: Variables = {}): Scope {
  let read: Json | undefined;
  return {
    subject: () => (read ??= subject()),
    variables: { user: () => settings.AES_SERVICE_USER, password: () => settings.AES_SERVICE_PASSWORD, ...variables },
  };
}

export function withVariables(scope: Scope, more: Variables): Scope {
  return { ...scope, variables: { ...scope.variables, ...more } };
}

export function recordScope(settings: EndpointSettings, record: SourceRecord, id: string): Scope {
  return scopeOf(settings, () => record.value, { id: () => id, text: () => record.text, params: () => record.params });
}

/** Without a `reading`, the message is parsed in one go when it is first needed. */
export function messageScope(settings: EndpointSettings, { id, headers, body }: Message, reading?: Reading): Scope {
  // Bytes that are no text have no subject, and can still be passed on as $base64.
  const scope = scopeOf(settings, () => (reading ?? atOnce(readMessage(body)))?.value, {
    id: () => id,
    text: () => textOf(body),
    headers: () => headers,
    base64: () => body.toString('base64'),
  });
  return { ...scope, attempt: {} };
}
