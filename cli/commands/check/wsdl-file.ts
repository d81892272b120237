import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { HttpClient } from '../../../services/adapter/http/client.ts';
import { Mask } from '../../../services/adapter/masking.ts';
import { loadDocuments } from '../../../services/adapter/protocols/wsdl/documents.ts';
import { type Port, Wsdl } from '../../../services/adapter/protocols/wsdl/wsdl.ts';

/** The port that describes an operation, if the endpoint's own files tell. Nothing is downloaded. */
export async function portInWsdlFile(settings: EndpointSettings, operation: string): Promise<Port | undefined> {
  const { AES_SERVICE_WSDL: location, AES_WSDL_SERVICE: service, AES_WSDL_PORT: port } = settings;
  if (typeof location !== 'string') return undefined;
  const http = new HttpClient(settings, new Mask(settings));
  try {
    const wsdl = new Wsdl(await loadDocuments(location, http, AbortSignal.abort()));
    const found = wsdl.portFor(operation, { service, port });
    found.binding(operation);
    return found;
  } catch {
    // A file that is at fault is among the inspection's problems already.
    return undefined;
  } finally {
    await http.transport.close();
  }
}
