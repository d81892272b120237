import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { Obstacle } from '../failures.ts';
import type { Memory, Section } from './memory.ts';

export class BrokerMemory implements Memory {
  readonly #settings: EndpointSettings;

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
  }

  async open(_section: string, _signal: AbortSignal): Promise<Section> {
    throw new Obstacle(`the broker cannot keep the memory of ${this.#settings.AES_NAME}`);
  }

  close(): void {}
}
