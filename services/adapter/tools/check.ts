import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { isPush } from '../../../common/settings/push.ts';
import type { Runner } from '../calls/step-runner.ts';
import { createConnector } from '../connector.ts';
import { Tables } from '../data/tables/tables.ts';
import { HttpClient } from '../http/client.ts';
import { Mask } from '../masking.ts';
import { loadDocuments } from '../protocols/wsdl/documents.ts';
import { type Port, Wsdl } from '../protocols/wsdl/wsdl.ts';
import { chooseSource } from '../sources/choose.ts';
import { limited } from './time-limit.ts';

/** Rejects with a SettingsError for whatever would keep the endpoint from starting. It uses no network. */
export async function checkEndpoint(settings: EndpointSettings, folder: string, log: Log): Promise<void> {
  const connector = await createConnector(settings, { folder, log, mask: new Mask(settings) });
  try {
    if (!isPush(settings)) return;
    // Making a listener judges its certificates and its WSDL, and opens no port.
    const { caller, hooks } = connector;
    const runner: Runner = { run: (_, work) => limited(settings, work) };
    await chooseSource({ settings, caller, hooks, runner, log, stopping: AbortSignal.abort() });
  } finally {
    await connector.close();
  }
}

/** Throws a SettingsError for each table that is missing or bad. */
export function checkTables(settings: EndpointSettings, folder: string): void {
  new Tables(settings, folder);
}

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
    // A file that is at fault is among the problems of `checkEndpoint`.
    return undefined;
  } finally {
    await http.close();
  }
}
