export const XSD = 'http://www.w3.org/2001/XMLSchema';
export const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
export const XML = 'http://www.w3.org/XML/1998/namespace';
export const XMLNS = 'http://www.w3.org/2000/xmlns/';
export const WSDL = 'http://schemas.xmlsoap.org/wsdl/';

/** The Map and Vector of Apache SOAP, which PHP and Perl write too. */
export const APACHE = 'http://xml.apache.org/xml-soap';
/** The home of `swaRef`, the address of an attachment. */
export const WS_I = 'http://ws-i.org/profiles/basic/1.1/xsd';

export type SoapVersion = '1.1' | '1.2';

export const SOAP: Record<SoapVersion, { envelope: string; encoding: string; binding: string }> = {
  '1.1': {
    envelope: 'http://schemas.xmlsoap.org/soap/envelope/',
    encoding: 'http://schemas.xmlsoap.org/soap/encoding/',
    binding: 'http://schemas.xmlsoap.org/wsdl/soap/',
  },
  '1.2': {
    envelope: 'http://www.w3.org/2003/05/soap-envelope',
    encoding: 'http://www.w3.org/2003/05/soap-encoding',
    binding: 'http://schemas.xmlsoap.org/wsdl/soap12/',
  },
};

export interface QName {
  ns: string;
  name: string;
}

export const keyOf = ({ ns, name }: QName): string => `{${ns}}${name}`;

/** Old stacks still use the drafts of 1999 and 2000. */
export const isSchema = (ns: string): boolean => /^http:\/\/www\.w3\.org\/(1999|2000\/10|2001)\/XMLSchema$/.test(ns);
export const isInstance = (ns: string): boolean => ns.endsWith('/XMLSchema-instance');
export const isEncoding = (ns: string): boolean => ns === SOAP['1.1'].encoding || ns === SOAP['1.2'].encoding;
export const isEnvelope = (ns: string): boolean => ns === SOAP['1.1'].envelope || ns === SOAP['1.2'].envelope;
