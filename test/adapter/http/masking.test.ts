import { expect, test } from 'vitest';
import { isSecretParameter } from '../../../services/adapter/masking.ts';

test.each(['api_key', 'apiKey', 'hapikey', 'access_token', 'X-Amz-Signature', 'sig', 'code', 'sap-password'])(
  'the parameter %s is a secret',
  (name) => expect(isSecretParameter(name)).toBe(true),
);

test.each(['wsdl', 'company_code', 'sap-client', 'keyword', 'design', 'author', 'sort_key', 'projectKey'])(
  'the parameter %s is no secret',
  (name) => expect(isSecretParameter(name)).toBe(false),
);
