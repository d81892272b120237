import { classicOperation } from '../../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { Schema } from '../../data/schema/schema.ts';
import { ANY, fieldOf } from '../../data/schema/types.ts';
import { inSlices } from '../../data/slices.ts';
import { Obstacle, Outage } from '../../failures.ts';
import type { HttpClient } from '../../http/client.ts';
import { shownUrl } from '../../http/reply.ts';
import type { HttpRequest } from '../../http/transport.ts';
import type { Operation, Service } from '../service.ts';
import { loadDocuments } from '../wsdl/documents.ts';
import { type Binding, Wsdl } from '../wsdl/wsdl.ts';
import { Envelopes } from './envelopes.ts';
import { readSoapReply } from './reply.ts';
import { type RequestPlan, soapRequest } from './request.ts';
import { Security } from './security.ts';

export async function soapService(settings: EndpointSettings, http: HttpClient): Promise<Service> {
  const security = await Security.from(settings);
  const validation = settings.AES_VALIDATE ? await import('./validation.ts') : undefined;
  let wsdl: Wsdl | undefined;

  const open = async (signal: AbortSignal): Promise<void> => {
    if (settings.AES_SERVICE_WSDL) wsdl = new Wsdl(await loadDocuments(settings.AES_SERVICE_WSDL, http, signal));
  };
  const planOf = (name: string): RequestPlan => {
    const port = wsdl?.portFor(name, { service: settings.AES_WSDL_SERVICE, port: settings.AES_WSDL_PORT });
    const binding = port?.binding(name) ?? undescribed(name, settings);
    const url = settings.AES_SERVICE_URL ?? addressOf(port?.address, settings);
    return {
      binding,
      schema: wsdl?.schema ?? new Schema(),
      url,
      addressing: usesAddressing(binding, settings),
      security,
      validate: validation?.validateRequest,
    };
  };
  return {
    open,
    usualOperation: (call) => settings.AES_INTERFACE && classicOperation(call, settings.AES_INTERFACE),
    operation(name): Operation {
      let plan = planOf(name);
      const envelopes = new Envelopes();
      const isClassic = isReadAsClassic(name, settings);
      return {
        async request(args, _scope, headers): Promise<HttpRequest> {
          try {
            return await inSlices(soapRequest(plan, args, headers));
          } catch (error) {
            // This request needs an optional import that could not be downloaded, and it may be back.
            if (!(error instanceof Outage)) throw error;
            const limit = new AbortController();
            const timer = setTimeout(() => limit.abort(error), settings.AES_CALL_TIMEOUT).unref();
            await open(limit.signal).finally(() => clearTimeout(timer));
            plan = planOf(name);
            return inSlices(soapRequest(plan, args, headers));
          }
        },
        read: (reply) =>
          inSlices(readSoapReply(reply, { binding: plan.binding, schema: plan.schema, isClassic }, envelopes)),
      };
    },
  };
}

function usesAddressing(
  { policy }: Binding,
  { AES_WS_ADDRESSING: wanted, AES_WSS_SIGN: signed }: EndpointSettings,
): boolean {
  const isUsed = wanted === 'auto' ? policy.addressing !== undefined : wanted === 'true';
  if (!isUsed && signed?.some((part) => part === 'to' || part === 'addressing')) {
    throw new Obstacle('AES_WSS_SIGN names a header of WS-Addressing, which is not in use. Set AES_WS_ADDRESSING=true');
  }
  return isUsed;
}

/** Whether the operation belongs to a call without `_RESULT`, whose answer is judged by its text. */
function isReadAsClassic(name: string, settings: EndpointSettings): boolean {
  return (['POP', 'GET', 'MARK', 'PUT'] as const).some((call) => {
    const usual = settings.AES_INTERFACE && classicOperation(call, settings.AES_INTERFACE);
    return name === (settings[`AES_${call}_OPERATION`] ?? usual) && !settings[`AES_${call}_RESULT`];
  });
}

/** Without a WSDL, calls are what SOAP::Lite expects. */
export function undescribed(name: string, { AES_SERVICE_NAMESPACE, AES_INTERFACE }: EndpointSettings): Binding {
  const ns = AES_SERVICE_NAMESPACE ?? (AES_INTERFACE && `urn:${AES_INTERFACE}`);
  if (!ns) throw new Obstacle('AES_SERVICE_NAMESPACE is missing. Calls without a WSDL need it');
  const action = `${ns}#${name}`;
  return {
    name,
    version: '1.1',
    style: 'rpc',
    encoded: true,
    action,
    addressingAction: action,
    policy: {},
    headers: [],
    replyHeaders: [],
    faults: [],
    input: { wrapper: fieldOf({ ns, name }, () => ANY), parts: [] },
    output: { wrapper: fieldOf({ ns, name: `${name}Response` }, () => ANY), parts: [] },
  };
}

/** A download must not decide where the password goes. */
function addressOf(address: string | undefined, { AES_SERVICE_WSDL: wsdl }: EndpointSettings): URL {
  const base = wsdl instanceof URL ? wsdl : undefined;
  const url = address && URL.canParse(address, base?.href) ? new URL(address, base) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Obstacle('the WSDL has no HTTP address. Set AES_SERVICE_URL');
  if (base && url.origin !== base.origin) {
    throw new Obstacle(
      `the WSDL points to another origin, ${shownUrl(url)}. Set AES_SERVICE_URL to where calls should go`,
    );
  }
  return url;
}
