import { classicOperation } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { Expression } from '../calls/expression.ts';
import type { Operation, Service } from '../calls/service.ts';
import { Obstacle } from '../failures.ts';
import type { HttpClient } from '../http/client.ts';
import { shownUrl } from '../http/reply.ts';
import { loadDocuments } from '../wsdl/documents.ts';
import { Schema } from '../wsdl/schema.ts';
import { ANY, fieldOf } from '../wsdl/types.ts';
import { type Binding, Wsdl } from '../wsdl/wsdl.ts';
import { Envelopes } from './envelopes.ts';
import { readSoapReply } from './reply.ts';
import { soapRequest } from './request.ts';
import { Security } from './security.ts';

export async function soapService(settings: EndpointSettings, http: HttpClient): Promise<Service> {
  const security = await Security.from(settings);
  const headers = Expression.from(settings, 'AES_SOAP_HEADERS');
  let wsdl: Wsdl | undefined;

  const describe = (name: string): { binding: Binding; url: URL } => {
    if (!wsdl) return { binding: undescribed(name, settings), url: settings.AES_SERVICE_URL as URL };
    const port = wsdl.portFor(name, { service: settings.AES_WSDL_SERVICE, port: settings.AES_WSDL_PORT });
    return { binding: port.binding(name), url: settings.AES_SERVICE_URL ?? addressOf(port.address, settings) };
  };
  return {
    async open(signal): Promise<void> {
      if (settings.AES_SERVICE_WSDL) wsdl = new Wsdl(await loadDocuments(settings.AES_SERVICE_WSDL, http, signal));
    },
    usualOperation: (call) => settings.AES_INTERFACE && classicOperation(call, settings.AES_INTERFACE),
    operation(name): Operation {
      const { binding, url } = describe(name);
      const schema = wsdl?.schema ?? new Schema();
      const addressing =
        settings.AES_WS_ADDRESSING === 'auto' ? binding.addressing.required : settings.AES_WS_ADDRESSING === 'true';
      const plan = { binding, schema, url, addressing, security };
      const envelopes = new Envelopes();
      return {
        request: async (args, scope) =>
          soapRequest(plan, args, await headers?.evaluate(scope.subject(), scope.variables)),
        read: (reply) => readSoapReply(reply, binding, schema, envelopes),
      };
    },
  };
}

/** Without a WSDL, calls are what SOAP::Lite expects. */
function undescribed(name: string, { AES_SERVICE_NAMESPACE, AES_INTERFACE }: EndpointSettings): Binding {
  const ns = AES_SERVICE_NAMESPACE ?? (AES_INTERFACE && `urn:${AES_INTERFACE}`);
  if (!ns) throw new Obstacle('AES_SERVICE_NAMESPACE is missing. Calls without a WSDL need it');
  const action = `${ns}#${name}`;
  return {
    name,
    version: '1.1',
    style: 'rpc',
    encoded: true,
    action,
    addressing: { action, required: false },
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
