import { type EndpointSettings, endpointSchema } from '../common/settings/endpoint.ts';
import { readSettings } from '../common/settings/read.ts';
import { only, overlay, type Variables, variablesOf } from '../common/settings/variables.ts';
import { viewWsdl, type WsdlView } from '../services/adapter/tools.ts';
import { usageError } from './output.ts';

/** The settings that bear on a download. */
export const FOR_DOWNLOAD = /_PROXY$|^AES_(SERVICE|BASIC|NTLM|BEARER|OAUTH|KEY|CONNECT|CALL|LOCAL|USER|MAX_REPLY)_/;

/** Reads a WSDL that belongs to no endpoint yet, with the proxies and logins among the variables. */
export function readWsdl(location: string, variables: Variables): Promise<WsdlView> {
  const settings = wsdlSettings(location, variables);
  return viewWsdl(settings.AES_SERVICE_WSDL ?? location, settings);
}

/** The settings with which such a WSDL is fetched. */
export function wsdlSettings(location: string, variables: Variables): EndpointSettings {
  const anyEndpoint = { AES_NAME: 'wsdl', AES_DIRECTION: 'inbound', AES_QUEUE: 'wsdl', AES_INTERFACE: 'wsdl' };
  const given = only(variables, (name) => FOR_DOWNLOAD.test(name));
  if (location.trim() === '') throw usageError('the WSDL is missing. Name its URL or its file.');
  return readSettings(endpointSchema, overlay(given, variablesOf({ ...anyEndpoint, AES_SERVICE_WSDL: location })));
}
