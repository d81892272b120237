import type { Position } from '../../common/contracts/endpoint-status.ts';
import { ApiError } from '../../common/http/api-client.ts';
import type { EndpointClient } from '../clients/endpoint-client.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';

/** A new position may wait for a call to the source, and for the broker. */
const TIMEOUT = 130_000;

function clientOf({ name, client }: SupervisedEndpoint): EndpointClient {
  if (!client) throw new ApiError(409, `${name} is not running, and only it can reach its position. Start it first.`);
  return client;
}

export async function positionOf(endpoint: SupervisedEndpoint): Promise<Position> {
  const [position] = await clientOf(endpoint).ask<Position>('/api/v1/position');
  return position;
}

/** Resolves to what was done, in words. */
export async function setPosition(endpoint: SupervisedEndpoint, value: string, by: string): Promise<string> {
  await clientOf(endpoint).ask('/api/v1/position', { method: 'POST', query: { value, by }, timeout: TIMEOUT });
  return `set the position of ${endpoint.name} to ${value}`;
}
