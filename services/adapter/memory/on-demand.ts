import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerMemory } from './broker-memory.ts';
import type { Memory } from './memory.ts';

/** The endpoint's memory. Until the first `open` it has no connection, and its code is not loaded. */
export function memoryOnDemand(settings: EndpointSettings): Memory & { close(): Promise<void> } {
  let loaded: Promise<BrokerMemory> | undefined;
  return {
    async open(section, signal) {
      loaded ??= import('./broker-memory.ts').then(({ BrokerMemory }) => new BrokerMemory(settings));
      return (await loaded).open(section, signal);
    },
    close: async () => (await loaded)?.close(),
  };
}
