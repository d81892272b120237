import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Listener } from './listener.ts';
import type { Source, SourceParts } from './source.ts';

/** Each kind is loaded only by the endpoints that use it. */
const SOURCES: Record<EndpointSettings['AES_SOURCE'], (parts: SourceParts) => Promise<Source | Listener>> = {
  outbox: async (parts) => new (await import('./outbox/outbox.ts')).Outbox(parts),
  changes: async (parts) => new (await import('./changes/changes.ts')).Changes(parts),
  push: async (parts) => (await import('./push/push.ts')).Push.from(parts),
};

/** The source that `AES_SOURCE` names. It makes no call yet. */
export function chooseSource(parts: SourceParts): Promise<Source | Listener> {
  return SOURCES[parts.settings.AES_SOURCE](parts);
}
