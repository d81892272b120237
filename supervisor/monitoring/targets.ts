import type { FastifyInstance } from 'fastify';
import { Registry } from 'prom-client';
import { isLoopback } from '../../common/addresses.ts';
import { ApiClient } from '../../common/http/api-client.ts';
import { trusted } from '../../common/net/trust.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import { OPEN } from '../access/needs.ts';
import type { Fleet } from '../fleet/fleet.ts';

const RELAY_TIMEOUT = 8000;

interface Target {
  part: 'supervisor' | 'broker' | 'endpoint';
  /** A name, where there is one instance, so that its series go on when a restart changes its address. */
  instance: string;
  url: URL;
}

/** One entry of Prometheus's HTTP discovery. */
interface TargetGroup {
  targets: [string];
  labels: Record<string, string>;
}

/**
 * Serves Prometheus's HTTP discovery at `/targets`. A part with a loopback address, which a Prometheus
 * elsewhere could not reach, is scraped through the supervisor; with `?relay=all`, every part is.
 */
export function addTargets(
  app: FastifyInstance,
  fleet: Fleet,
  builtInBroker: boolean,
  settings: SupervisorSettings,
): void {
  const brokerApi = builtInBroker && settings.AES_BROKER_API;
  const ca = trusted('AES_BROKER_CA', settings.AES_BROKER_CA);
  const broker: Target[] = brokerApi ? [{ part: 'broker', instance: 'broker', url: brokerApi }] : [];
  const instancesOf = async (name: string): Promise<Target[]> => {
    const urls = (await fleet.find(name)?.client?.instance.urls()) ?? [];
    return urls
      .map((url) => new URL(url))
      .map((url) => ({ part: 'endpoint', instance: urls.length > 1 ? `${name}@${url.host}` : name, url }));
  };

  app.get<{ Querystring: { relay?: string } }>('/targets', { config: OPEN }, async (request, reply) => {
    // The address by which Prometheus asked is the one by which it reaches the supervisor.
    const origin = `${request.protocol}://${request.host}`;
    if (!URL.canParse(origin)) return reply.code(400).send({ error: 'The header Host is not an address.' });
    const own = new URL(origin);
    const endpoints = await Promise.all(fleet.all().map(({ name }) => instancesOf(name)));
    const groups = [...broker, ...endpoints.flat()].map((target) => {
      const isRelayed = request.query.relay === 'all' || isLoopback(target.url.host);
      return isRelayed
        ? groupOf({ ...target, url: own }, `/targets/${target.part}/${target.instance}`)
        : groupOf(target);
    });
    return [groupOf({ part: 'supervisor', instance: 'supervisor', url: own }), ...groups];
  });

  // The request only chooses among the site's own parts, and never supplies an address.
  app.get<{ Params: { part: string; instance: string } }>(
    '/targets/:part/:instance',
    { config: OPEN },
    async (request, reply) => {
      const { part, instance } = request.params;
      const known = [...broker, ...(await instancesOf(instance.replace(/@.*/, '')))];
      const target = known.find((target) => target.part === part && target.instance === instance);
      if (!target) return reply.code(404).send({ error: 'No such part is running.' });
      const client = new ApiClient(instance, target.url.href, undefined, { ca });
      const metrics = await client.bytes('/metrics', { timeout: RELAY_TIMEOUT });
      return reply.type(Registry.PROMETHEUS_CONTENT_TYPE).send(metrics);
    },
  );
}

/** A target label `endpoint` would make Prometheus rename the metrics' own, so there is none. */
function groupOf({ part, instance, url }: Target, path = '/metrics'): TargetGroup {
  return {
    targets: [url.host],
    labels: { aes_part: part, instance, __scheme__: url.protocol.slice(0, -1), __metrics_path__: path },
  };
}
